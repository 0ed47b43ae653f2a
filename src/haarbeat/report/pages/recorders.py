"""The report's part on people from other recorders, and on noise."""

import re
from collections import Counter

from haarbeat.report import findings, words
from haarbeat.report.figures.charts import QUIET, Chart, Row
from haarbeat.report.figures.curves import COLOURS
from haarbeat.report.findings import PEOPLE, Result
from haarbeat.report.pages.page import Section

KIND_COLOURS = {"healthy": COLOURS[0], "heart failure": COLOURS[1], "other illness": COLOURS[3]}
MOST_IN_A_SENTENCE = 2
NOTE = "Bars: exact 95 % intervals. A person is flagged by the mean over their windows."


def section(externals: list[Result]) -> Section:
    page = Section("Other recorders, and noise")
    named = _named(externals)
    scored = {name: result for name, result in named.items() if result["groups"]}
    if len(scored) > 1:
        page.figures(_side_by_side(scored).draw())
    for name, result in named.items():
        page.heading(words.capital(name))
        about = f"{result['run']}; trained on {result['caption']}"
        charts = []
        if result["groups"]:
            flag = words.of(words.CLASSES, result["positive"])
            page.text(f"A flag means “{flag}”.", *findings.external_findings(result))
            charts.append(_by_source(name, result).draw())
        if result["noise"]:
            charts.append(findings.noise_figure(result))
        page.figures(*charts)
        if result["notes"]:
            page.items(list(map(_in_words, result["notes"])))
        if result["groups"]:
            caption = f"{about}; exact intervals"
            page.table("external", findings.external_table(result), caption, "People flagged")
        if result["noise"]:
            caption = f"Accuracy with recorded noise added to test patients; {about}"
            page.table("noise", findings.noise_table(result), caption, "Accuracy under noise")
    return page


def sentence(externals: list[Result]) -> str:
    scored = [(name, result) for name, result in _named(externals).items() if result["groups"]]
    if not scored:
        return (
            "These results hold no test on other recorders, so they cannot tell whether a model "
            "carries over to them: run `haarbeat external`."
        )
    clauses, kinds = [], set[str]()
    for name, result in scored[:MOST_IN_A_SENTENCE]:
        counts = []
        for kind, row in _totals(result).items():
            people = {"healthy": "healthy people", "other illness": "with other illnesses"}
            counts.append(f"{row['flagged']} of {row['people']} {people.get(kind, f'with {kind}')}")
            kinds.add(kind)
        sources = {row["source"] for row in result["groups"]} & {*result.get("known_sources", ())}
        known = words.listed(words.of(words.DATABASES, s) for s in sorted(sources) or [""])
        aside = f", which knows the recorders of {known}," if known else ""
        article = "the " if name in words.DESIGNS.values() else ""
        clauses.append(f"{article}{name}{aside} flags {words.listed(counts)}")
    if "heart failure" not in kinds and scored[0][1]["positive"] == "chf":
        clauses.append("nobody there had heart failure, so this cannot tell how often it is found")
    return f"In other databases, {'; '.join(clauses)}."


def _named(externals: list[Result]) -> dict[str, Result]:
    """Each test under a name that no other has: the model's, and more of it only if need be."""
    counts = Counter(words.system_named(result["run"]) for result in externals)
    named: dict[str, Result] = {}
    for result in externals:
        name = words.system_named(result["run"])
        if counts[name] > 1:
            name = words.caption(f"{result['run']}; {result['caption']}")
        named[f"{name} ({len(named) + 1})" if name in named else name] = result
    return named


def _totals(result: Result) -> dict[str, Result]:
    return {row["kind"]: row for row in result["groups"] if row["source"] == "total"}


def _row(label: str, group: Result, colour: str) -> Row:
    count = f"{group['flagged']} of {group['people']}"
    return Row(label, group["by_person"], (group["low"], group["high"]), colour, count)


def _heading(kind: str) -> str:
    return PEOPLE.get(kind, kind).capitalize()


def _side_by_side(named: dict[str, Result]) -> Chart:
    groups: dict[str, list[Row]] = {}
    for name, result in named.items():
        for kind, total in _totals(result).items():
            row = _row(name, total, KIND_COLOURS.get(kind, QUIET))
            groups.setdefault(_heading(kind), []).append(row)
    rows = (row for result in named.values() for row in result["groups"])
    sources = dict.fromkeys(row["source"] for row in rows if row["source"] != "total")
    about = f"People from {words.listed([words.of(words.DATABASES, s) for s in sources] or [''])}."
    if len({tuple(row["people"] for row in _totals(one).values()) for one in named.values()}) > 1:
        about += " The models were not all tested on the same people."
    return Chart("Whom does each model flag?", about, "share flagged", groups, notes=[NOTE])


def _by_source(name: str, result: Result) -> Chart:
    groups: dict[str, list[Row]] = {}
    for group in sorted(result["groups"], key=lambda row: (row["kind"], row["source"] == "total")):
        label = f"{words.of(words.DATABASES, group['source'])}: {_in_words(group['group'])}"
        row = _row(label, group, QUIET)
        if group["source"] == "total":
            row = _row("all of them", group, KIND_COLOURS.get(group["kind"], QUIET))
        groups.setdefault(_heading(group["kind"]), []).append(row)
    about = words.caption(f"Trained on {result['caption']}") + "."
    return Chart(f"People flagged: {name}", about, "share flagged", groups, notes=[NOTE])


def _in_words(note: str) -> str:
    return re.sub(r"[\w-]+", lambda m: words.of(words.DATABASES | words.CLASSES, m[0]), note)

"""The part of a study's report on people from other recorders, and on noise."""

import re
from collections import Counter

from haarbeat.core.display import CLASS_NAMES
from haarbeat.report import words
from haarbeat.report.audit_tables import Result
from haarbeat.report.external_tables import PEOPLE, external_findings, external_table, noise_table
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.noise_levels import noise_figure
from haarbeat.report.figures.picture import COLOURS, GREY
from haarbeat.report.pages.page import Section

KIND_COLOURS = {"healthy": COLOURS[0], "heart failure": COLOURS[1], "other illness": COLOURS[3]}
MAX_IN_A_SENTENCE = 2
NOTE = "The bars are exact 95 % intervals. A person is flagged by the mean over their windows."


def section(externals: list[Result]) -> Section:
    page = Section("Other recorders, and noise")
    named = _named(externals)
    scored = {name: result for name, result in named.items() if result["groups"]}
    if len(scored) > 1:
        page.figures(_side_by_side(scored).draw())
    for name, result in named.items():
        part = Section(words.capital(name))
        about = f"{words.capital(name)}. {_training(result)}"
        charts = []
        if result["groups"]:
            flag = words.of(CLASS_NAMES, result["positive"])
            part.text(f"A flag means “{flag}”.", *external_findings(result))
            charts.append(_by_source(name, result).draw())
        if result["noise"]:
            charts.append(noise_figure(result))
        part.figures(*charts)
        if result["notes"]:
            part.items(list(map(_in_words, result["notes"])))
        if result["groups"]:
            caption = f"The people who were flagged, with exact intervals. {about}"
            part.table("external", external_table(result), caption, "People flagged")
        if result["noise"]:
            caption = f"Accuracy with recorded noise added to the test patients. {about}"
            part.table("noise", noise_table(result), caption, "Accuracy under noise")
        page.include(part, folded=len(named) > 1)
    return page


def sentence(externals: list[Result]) -> str:
    scored = [(name, result) for name, result in _named(externals).items() if result["groups"]]
    if not scored:
        return ""
    clauses, kinds = [], set[str]()
    for name, result in scored[:MAX_IN_A_SENTENCE]:
        counts = []
        for kind, row in _totals(result).items():
            people = {"healthy": "healthy people", "other illness": "with other illnesses"}
            counts.append(f"{row['flagged']} of {row['people']} {people.get(kind, f'with {kind}')}")
            kinds.add(kind)
        sources = {row["source"] for row in result["groups"]} & {*result.get("known_sources", ())}
        known = words.listed(words.of(words.DATABASES, s) for s in sorted(sources) or [""])
        aside = f" It was trained on other people from {known}." if known else ""
        article = "the " if name in words.DESIGNS.values() else ""
        clauses.append(f"In other databases, {article}{name} flags {words.listed(counts)}.{aside}")
    if "heart failure" not in kinds and scored[0][1]["positive"] == "chf":
        clauses.append(
            "Nobody there had heart failure, so this does not show how often it is found."
        )
    return " ".join(clauses)


def _named(externals: list[Result]) -> dict[str, Result]:
    """Name each test by its model, and by more only where two would share a name."""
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


def _row(label: str, group: Result, colour: str) -> ChartRow:
    count = f"{group['flagged']} of {group['people']}"
    return ChartRow(label, group["by_person"], (group["low"], group["high"]), colour, count)


def _heading(kind: str) -> str:
    return PEOPLE.get(kind, kind).capitalize()


def _side_by_side(named: dict[str, Result]) -> Chart:
    groups: dict[str, list[ChartRow]] = {}
    for name, result in named.items():
        for kind, total in _totals(result).items():
            row = _row(name, total, KIND_COLOURS.get(kind, GREY))
            groups.setdefault(_heading(kind), []).append(row)
    rows = (row for result in named.values() for row in result["groups"])
    sources = dict.fromkeys(row["source"] for row in rows if row["source"] != "total")
    about = f"People from {words.listed([words.of(words.DATABASES, s) for s in sources] or [''])}."
    if len({tuple(row["people"] for row in _totals(one).values()) for one in named.values()}) > 1:
        about += " The models were not all tested on the same people."
    return Chart(
        "flagged", "Whom does each model flag?", f"{about} {NOTE}", "share flagged", groups
    )


def _by_source(name: str, result: Result) -> Chart:
    groups: dict[str, list[ChartRow]] = {}
    for group in sorted(result["groups"], key=lambda row: (row["kind"], row["source"] == "total")):
        label = f"{words.of(words.DATABASES, group['source'])}: {_in_words(group['group'])}"
        row = _row(label, group, GREY)
        if group["source"] == "total":
            row = _row("all of them", group, KIND_COLOURS.get(group["kind"], GREY))
        groups.setdefault(_heading(group["kind"]), []).append(row)
    caption = f"{NOTE} {_training(result)}"
    return Chart("flagged", f"People flagged: {name}", caption, "share flagged", groups)


def _training(result: Result) -> str:
    if words.system_named(result["run"]) == words.DESIGNS["zero_shot"]:
        return "The model was trained on PTB-XL alone."
    return f"The model is from this run: {words.caption(result['caption'])}."


def _in_words(note: str) -> str:
    return re.sub(r"[\w-]+", lambda m: words.of(words.DATABASES | CLASS_NAMES, m[0]), note)

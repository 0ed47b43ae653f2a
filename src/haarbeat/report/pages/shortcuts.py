"""The part of a study's report on shortcut audits."""

from haarbeat.analysis.sentences import findings
from haarbeat.report import words
from haarbeat.report.audit_tables import Result, audit_title, ladder_table, probe_table
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.picture import COLOURS, GREY, RED, WIDTH, Picture, colour
from haarbeat.report.pages.page import Section

VERDICT_COLOURS = {"shortcut": RED, "none": COLOURS[2], "unclear": GREY}
MAX_IN_A_SENTENCE = 3
MARKERS = "os^vDP"
LINES = "The dashed line is chance, and the dotted line is the limit for a shortcut."


def section(audits: list[Result]) -> Section:
    page = Section("Shortcut audit")
    if audits:
        page.text(
            "A probe tries to classify unseen patients from one thing other than the heart. If it",
            "succeeds, a model may be using the same shortcut. A probe succeeds if its score is",
            "above the limit and its whole interval is above chance. The second chart starts from",
            "the ECG as recorded, and repeats the probes after each preprocessing step.",
        )
    for audit in audits:
        about, preset = _about(audit), audit["preprocess"]
        page.heading(words.capital(_subject(audit, audits)))
        page.figures(chart.draw() if (chart := probes(audit)).rows else None, _steps(audit))
        if gap := audit.get("gap"):
            audit = audit | {"gap": gap | {"model": f"({words.of(words.MODELS, gap['model'])})"}}
        page.items(findings(audit))
        page.table(f"audit-{preset}", probe_table(audit), f"The probes. {about}", "The probes")
        caption = f"Balanced accuracy after each preprocessing step is added. {about}"
        page.table(f"ladder-{preset}", ladder_table(audit), caption, "Each preprocessing step")
    return page


def sentence(audits: list[Result], digest: str | None) -> str:
    """Sum up the audits of the data with that digest, or all audits if there is no digest."""
    own = [audit for audit in audits if digest in (None, audit.get("data_digest"))]
    if not own:
        return (
            "These results hold no audit of this cohort, so they cannot show whether a score "
            "comes from the heart or from the recorder. Run `haarbeat audit`."
        )
    sentences = ["The audit's probes try to tell the class from things other than the heart."]
    sentences += [f"On {_subject(one, own)}, {_outcome(one)}." for one in own[:MAX_IN_A_SENTENCE]]
    if any(audit.get("class_is_source") for audit in own):
        sentences.append("Each class comes from a different source, so the recorder may reveal it.")
    return " ".join(sentences)


def _about(audit: Result) -> str:
    return words.caption(audit_title(audit)) + "."


def _subject(audit: Result, audits: list[Result]) -> str:
    """Name the audit's preprocessing, and whatever else sets it apart from the others."""
    parts = []
    if len({other["cohort"] for other in audits}) > 1:
        parts.append(words.of(words.COHORTS, audit["cohort"]))
    if len({other["variant"] for other in audits}) > 1:
        parts.append(words.settings(audit["variant"]))
    apart = ", ".join(filter(None, parts))
    return words.signal(audit["preprocess"]) + (f" ({apart})" if apart else "")


def _outcome(audit: Result) -> str:
    if "verdicts" not in audit:
        return "the audit is from an earlier release, so run it again"
    verdicts = {k: v for k, v in audit["verdicts"].items() if audit["probes"][k] is not None}
    found = [name for name, verdict in verdicts.items() if verdict == "shortcut"]
    unclear = sum(verdict == "unclear" for verdict in verdicts.values())
    if not verdicts:
        return "no probe could be scored"
    if found:
        names = ", ".join(words.of(words.PROBE_NAMES, name) for name in found)
        verb = "succeeds" if len(found) == 1 else "succeed"
        rest = f", and the result of {unclear} is unclear" if unclear else ""
        return f"{len(found)} of {len(verdicts)} probes {verb} ({names}){rest}"
    if unclear:
        return f"no probe succeeds, but the result of {unclear} of {len(verdicts)} is unclear"
    return f"all {len(verdicts)} probes rule out their shortcut"


def probes(audit: Result, title: str = "Can the class be told from this alone?") -> Chart:
    """Chart each probe's score. An audit that was saved without verdicts is all grey."""
    groups: dict[str, list[ChartRow]] = {}
    verdicts = audit.get("verdicts", {})
    for verdict, shade in VERDICT_COLOURS.items():
        for name, value in audit["probes"].items():
            if value is not None and verdicts.get(name, "unclear") == verdict:
                row = ChartRow(
                    words.of(words.PROBE_NAMES, name), value, audit["intervals"][name], shade
                )
                heading = words.of(words.VERDICTS, verdict).capitalize() if verdicts else ""
                groups.setdefault(heading, []).append(row)
    return Chart(
        "audit",
        title,
        f"Each probe's score on unseen patients, with its 95 % interval. {LINES} {_about(audit)}",
        "balanced accuracy",
        groups,
        {audit["chance"]: "--", audit["limit"]: ":"},
        words.SIMULATED if audit["simulated"] else "",
    )


def _steps(audit: Result) -> Picture:
    caption = f"Each probe's score after each preprocessing step. {LINES} {_about(audit)}"
    warning = words.SIMULATED if audit["simulated"] else ""
    picture = Picture("audit_steps", caption, (WIDTH, 4.2), warning)
    axes, stages = picture.add_panel(), audit["ladder"]
    axes.set_title("Which step removes which shortcut?", size=10.5, weight="bold")
    steps = [("+ " if number else "") + stage["step"] for number, stage in enumerate(stages)]
    for number, name in enumerate(key for key in stages[0] if key != "step"):
        label, shade = words.of(words.PROBE_NAMES, name), colour(number)
        if name == "features":
            label, shade = f"{words.of(words.FEATURES, audit['features'])} (not a probe)", "black"
        values, marker = [stage[name] for stage in stages], MARKERS[number % len(MARKERS)]
        axes.plot(steps, values, marker=marker, markersize=4, color=shade, label=label)
    for value, dashes in ((audit["chance"], "--"), (audit["limit"], ":")):
        axes.axhline(value, color=GREY, linestyle=dashes, linewidth=1, zorder=1)
    axes.set_xticks(range(len(steps)), steps, rotation=30, ha="right", rotation_mode="anchor")
    axes.set(ylabel="balanced accuracy", ylim=(None, 1.02))
    picture.legend(frameon=False, loc="outside lower center", ncols=2, fontsize=8)
    return picture

"""The report's part on shortcut audits."""

from matplotlib.figure import Figure

from haarbeat.analysis.sentences import findings as audit_findings
from haarbeat.report import findings, words
from haarbeat.report.figures.charts import ALARM, QUIET, SIMULATED_ALARM, WIDTH, Chart, Row
from haarbeat.report.figures.curves import COLOURS, canvas
from haarbeat.report.findings import Result
from haarbeat.report.pages.page import Section

VERDICT_COLOURS = {"shortcut": ALARM, "none": COLOURS[2], "unclear": QUIET}
MOST_IN_A_SENTENCE = 3
MARKERS = "os^vDP"


def section(audits: list[Result]) -> Section:
    page = Section("Shortcut audit")
    if audits:
        page.text(
            "A probe tries to class unseen patients from one thing that is not the heart. Where",
            "it succeeds, a model may be doing the same. The ladder starts from the ECG as",
            "recorded, and repeats the signal's probes as each harmonising step is added. A",
            "score is a shortcut if it is above the limit and its whole interval is above chance.",
        )
    for audit in audits:
        title, preset = findings.audit_title(audit), audit["preprocess"]
        page.heading(words.capital(_subject(audit, audits)))
        page.figures(_probes(audit).draw(), _ladder(audit))
        if gap := audit.get("gap"):
            audit = audit | {"gap": gap | {"model": f"({words.of(words.MODELS, gap['model'])})"}}
        page.items(audit_findings(audit))
        page.table(f"audit-{preset}", findings.probe_table(audit), title, "The probes")
        caption = f"Balanced accuracy as harmonising steps are added; {title}"
        page.table(f"ladder-{preset}", findings.ladder_table(audit), caption, "The ladder")
    return page


def sentence(audits: list[Result], digest: str | None) -> str:
    """On the audits of the data with that digest, or on all if there are no runs."""
    own = [audit for audit in audits if digest in (None, audit.get("data_digest"))]
    if not own:
        return (
            "These results hold no audit of this cohort, so they cannot tell whether a score "
            "rests on the heart or on the recorder: run `haarbeat audit`."
        )
    clauses = [
        f"from {_subject(audit, own)}, {_outcome(audit)}" for audit in own[:MOST_IN_A_SENTENCE]
    ]
    if any(audit.get("class_is_source") for audit in own):
        clauses.append("each class also comes from a source of its own")
    return (
        "The audit's probes try to tell the class from things other than the heart: "
        f"{'; '.join(clauses)}."
    )


def _subject(audit: Result, audits: list[Result]) -> str:
    """Its preprocessing, and whatever else sets it apart from the other audits."""
    parts = []
    if len({other["cohort"] for other in audits}) > 1:
        parts.append(words.of(words.COHORTS, audit["cohort"]))
    if len({other["variant"] for other in audits}) > 1:
        parts.append(words.settings(audit["variant"]))
    apart = ", ".join(filter(None, parts))
    return words.signal(audit["preprocess"]) + (f" ({apart})" if apart else "")


def _outcome(audit: Result) -> str:
    if "verdicts" not in audit:
        return "this audit by an earlier release cannot tell, so run it again"
    verdicts = {k: v for k, v in audit["verdicts"].items() if audit["probes"][k] is not None}
    found = [name for name, verdict in verdicts.items() if verdict == "shortcut"]
    unclear = sum(verdict == "unclear" for verdict in verdicts.values())
    if not verdicts:
        return "no probe could be scored, so the audit cannot tell"
    if found:
        names = ", ".join(words.of(words.PROBE_NAMES, name) for name in found)
        verb = "succeeds" if len(found) == 1 else "succeed"
        rest = f" and {unclear} cannot tell" if unclear else ""
        return f"{len(found)} of {len(verdicts)} {verb} ({names}){rest}"
    if unclear:
        return f"none succeeds, but {unclear} of {len(verdicts)} cannot tell"
    return f"each of {len(verdicts)} rules out its shortcut"


def _probes(audit: Result) -> Chart:
    """An audit from before there were verdicts is drawn in grey."""
    groups: dict[str, list[Row]] = {}
    verdicts = audit.get("verdicts", {})
    for verdict, colour in VERDICT_COLOURS.items():
        for name, value in audit["probes"].items():
            if value is not None and verdicts.get(name, "unclear") == verdict:
                row = Row(
                    words.of(words.PROBE_NAMES, name), value, audit["intervals"][name], colour
                )
                heading = words.of(words.VERDICTS, verdict).capitalize() if verdicts else ""
                groups.setdefault(heading, []).append(row)
    return Chart(
        "Can the class be told from this alone?",
        words.caption(findings.audit_title(audit)) + ".",
        "balanced accuracy",
        groups,
        lines={audit["chance"]: "--", audit["limit"]: ":"},
        notes=["Bars: 95 % intervals over patients. Dashed line: chance. Dotted: the limit."],
        alarm=SIMULATED_ALARM if audit["simulated"] else "",
    )


def _ladder(audit: Result) -> Figure:
    caption = f"{findings.audit_title(audit)}; dashed line: chance; dotted: the limit"
    figure, axes = canvas(caption, (WIDTH, 4))
    rungs = audit["ladder"]
    steps = [("+ " if number else "") + rung["step"] for number, rung in enumerate(rungs)]
    for number, name in enumerate(key for key in rungs[0] if key != "step"):
        label, colour = words.of(words.PROBE_NAMES, name), COLOURS[number % len(COLOURS)]
        if name == "features":
            label, colour = f"{words.of(words.FEATURES, audit['features'])} (no probe)", "black"
        marker = MARKERS[number % len(MARKERS)]
        values = [rung[name] for rung in rungs]
        axes.plot(steps, values, marker=marker, markersize=4, color=colour, label=label)
    for value, dashes in ((audit["chance"], "--"), (audit["limit"], ":")):
        axes.axhline(value, color=QUIET, linestyle=dashes, linewidth=1, zorder=1)
    axes.set_xticks(range(len(steps)), steps, rotation=30, ha="right", rotation_mode="anchor")
    axes.set(ylabel="balanced accuracy", ylim=(None, 1.02))
    figure.suptitle("Which step removes which mark?", x=0.01, ha="left", size=11, weight="bold")
    axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(-0.12, 1), ncols=2)
    return figure

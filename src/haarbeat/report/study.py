"""The sections of the study report."""

import pandas as pd

from haarbeat.evaluation.metrics import HEADLINE
from haarbeat.evaluation.run import Run
from haarbeat.report import figures, findings
from haarbeat.report.comparison import blocks, comparison, span, with_interval
from haarbeat.report.findings import Result
from haarbeat.report.page import Section
from haarbeat.report.strips import Strip, ecg, patient_scores

CREDITS = {
    "chfdb": "BIDMC Congestive Heart Failure Database, Baim et al. 1986",
    "nsrdb": "MIT-BIH Normal Sinus Rhythm Database, Beth Israel Hospital's Arrhythmia Laboratory",
    "mitdb": "MIT-BIH Arrhythmia Database, Moody and Mark 2001",
    "nstdb": "MIT-BIH Noise Stress Test Database, Moody et al. 1984",
    "fantasia": "Fantasia Database, Iyengar et al. 1996",
    "ptbdb": "PTB Diagnostic ECG Database, Bousseljot et al. 1995",
    "ptb-xl": "PTB-XL, Wagner et al. 2020",
    "incartdb": "St Petersburg INCART 12-lead Arrhythmia Database",
    "cpsc2021": "CPSC 2021, Wang et al. 2021",
    "ecg-arrhythmia": "A 12-lead ECG database for arrhythmia study, Zheng et al. 2020",
}
MOST_CURVES = 10


def featured(runs: list[Run]) -> Run:
    """The run that is shown in detail. It is chosen by its settings, never by its score."""
    return min(
        runs,
        key=lambda run: (
            run.about["leaks"],
            run.about["experiment"] != "screening",
            -run.metrics["patients_total"],
            run.config["preprocess"]["name"] != "harmonised",
            -len(run.about["folds"]),
        ),
    )


def compared(runs: list[Run]) -> list[Section]:
    grouped = Section("Features and models on unseen patients")
    held_out = Section("Published against ours")
    leaking = Section("Runs that leak")
    kinds = {"holdout": held_out, "random_windows": leaking}
    notes = {
        grouped.title: "Each patient is tested once, by a model that never saw them.",
        held_out.title: "One split by patient. Published figures are from Nigam 2026, whose window "
        "counts imply the native preset. With so few test patients, the intervals are rough.",
        leaking.title: "One patient's windows are in both training and test, so these figures say "
        "nothing about new patients.",
    }
    for section, name in ((grouped, "grouped"), (held_out, "published"), (leaking, "leaking")):
        own = [r for r in runs if kinds.get(r.config["protocol"]["name"], grouped) is section]
        if own:
            section.text(notes[section.title], "Intervals resample patients.")
            for caption, table in blocks(comparison(own)):
                section.table(name, table, caption)
        if own and section is grouped:
            plots = figures.roc, figures.calibration
            section.figures(*(figures.draw(plot, own[:MOST_CURVES]) for plot in plots))
    return [grouped, held_out, leaking]


def detailed(run: Run, errors: list[Strip] | str) -> list[Section]:
    metrics, intervals = run.metrics, run.metrics["intervals"]
    screening = run.about["experiment"] == "screening"
    model = Section("The screening model" if screening else "One run in detail")
    rejected = ", ".join(f"{share:.1%} of {name}" for name, share in metrics["rejected"].items())
    model.text(
        f"{run.name} classes {metrics['accuracy']:.1%} of windows and",
        f"{metrics['patients_correct']} of {metrics['patients_total']} patients right",
        f"(exact 95 % interval {span(intervals['patients_correct'])}).",
        f"Preprocessing rejected {rejected} windows.",
        f"The Brier score is {metrics['brier']:.3f}.",
        "Its design was chosen on the chf cohort's patients, which flatters it there."
        * (screening and run.config["cohort"]["name"] == "chf"),
    )
    levels = {"by window": (metrics, intervals)} | {
        f"by patient, {how}": (metrics[f"patient_{how}"], intervals[f"patient_{how}"])
        for how in ("mean", "vote")
    }
    scores = {
        level: [with_interval(v[k], i.get(k)) for k in HEADLINE] for level, (v, i) in levels.items()
    }
    table = pd.DataFrame({"score": HEADLINE} | scores)
    model.table("screening" if screening else "run", table, f"{run.caption}; 95 % intervals")
    plots = figures.roc, figures.calibration, figures.confusion, figures.duration
    model.figures(*(figures.draw(plot, [run]) for plot in plots))
    patients = Section("Each patient's scores")
    patients.text("A row is one patient's windows in order of time, with the share classed right.")
    patients.figures(patient_scores(run))
    worst = Section("The worst errors")
    if isinstance(errors, str):
        worst.text(errors)
    else:
        worst.text(f"The surest mistakes of {run.name}, one a patient, as recorded.")
        worst.figures(*map(ecg, errors))
    return [model, patients, worst]


def audited(audits: list[Result]) -> Section:
    section = Section("Shortcut audit")
    for audit in audits:
        title = findings.audit_title(audit)
        section.heading(f"Preprocessing: {audit['preprocess']}")
        section.items(audit["findings"])
        section.table(f"audit-{audit['preprocess']}", findings.probe_table(audit), title)
        caption = f"Balanced accuracy as harmonising steps are added; {title}"
        section.table(f"ladder-{audit['preprocess']}", findings.ladder_table(audit), caption)
    return section


def elsewhere(externals: list[Result]) -> Section:
    section = Section("Other recorders, and noise")
    for result in externals:
        section.text(
            f"The share of people from other recorders whom {result['run']} flags as",
            f"{result['positive']}. A flag on another illness shows that the model reads an",
            "abnormal ECG rather than heart failure as such.",
            *result["notes"],
        )
        if result["groups"]:
            caption = f"Trained on {result['caption']}; exact intervals"
            section.table("external", findings.external_table(result), caption)
        if result["noise"]:
            caption = f"Accuracy with nstdb's noise added to test patients; {result['caption']}"
            section.table("noise", findings.noise_table(result), caption)
            section.figures(findings.noise_figure(result))
    return section


def provenance(runs: list[Run], externals: list[Result]) -> Section:
    section = Section("Where the data came from")
    cohorts = {run.about["data_digest"]: run for run in runs}.values()
    rows = (
        {"data": run.data, "sources": ", ".join(run.about["sources"])}
        | {"of each record": _extent(run.config["cohort"])}
        | {"missing": ", ".join(run.about["missing"] + run.about["unusable"]) or "none"}
        | {"digest": run.about["data_digest"], "commit": (run.about["commit"] or "none")[:10]}
        for run in cohorts
    )
    section.table("data", pd.DataFrame(rows), "Cohorts")
    presets = {(run.data, run.config["preprocess"]["name"]): run for run in runs}
    counts = pd.concat(
        run.table("rejects").assign(data=data, preprocess=preset)
        for (data, preset), run in presets.items()
    )
    totals = counts.groupby(["data", "preprocess", "label"]).sum().loc[:, "windows":]
    section.table("rejects", totals.reset_index(), "Windows, and those rejected by reason")
    used = {source for run in runs for source in run.about["sources"]}
    used |= {row["source"] for result in externals for row in result["groups"]}
    used |= {"nstdb" for result in externals if result["noise"]}
    if credits := [f"{slug}: {credit}" for slug, credit in CREDITS.items() if slug in used]:
        section.text(
            "The recordings and their labels are the work of those who published them on",
            "PhysioNet (Goldberger et al., Circulation 101(23), 2000).",
        )
        section.items(credits)
    return section


def _extent(cohort: dict[str, object]) -> str:
    if cohort.get("samples"):
        return f"up to {cohort['samples']} samples"
    return (
        "all" if cohort.get("minutes", "all") == "all" else f"up to {cohort['minutes']:g} minutes"
    )

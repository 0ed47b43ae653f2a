"""The sections of the study report."""

import pandas as pd

from haarbeat.analysis.sentences import findings as audit_findings
from haarbeat.cohorts.databases import catalogue_of
from haarbeat.evaluation.metrics import HEADLINE
from haarbeat.evaluation.protocols import PARTS
from haarbeat.evaluation.run import Run
from haarbeat.report import figures, findings
from haarbeat.report.comparison import (
    UNDEFINED,
    blocks,
    comparison,
    positive_class,
    published,
    span,
    with_interval,
)
from haarbeat.report.findings import Result
from haarbeat.report.page import Section
from haarbeat.report.strips import Strip, ecg, patient_scores

MOST_CURVES = 10
FEW_PATIENTS = 20  # below this, resampling them gives intervals that are too narrow
SCREENING_SOURCES = {"chfdb", "nsrdb"}  # whose patients chose the screening model's design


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
    """The runs' tables, in sections by how they were tested. A section may be empty."""
    leaking = [run for run in runs if run.about["leaks"]]
    held_out = [run for run in runs if run.protocol == "holdout"]
    grouped = [run for run in runs if not run.about["leaks"] and run.protocol != "holdout"]
    # A cohort's runs share one table, whether or not each of them has a published figure.
    cohorts = {run.data for run in held_out if published(run)}
    thesis = [run for run in held_out if run.data in cohorts]
    others = [run for run in held_out if run.data not in cohorts]

    unseen = _comparison_section("Features and models on unseen patients", "grouped", grouped)
    if grouped:
        plots = figures.roc, figures.calibration
        unseen.figures(*(figures.draw(plot, grouped[:MOST_CURVES]) for plot in plots))
    if len(grouped) > MOST_CURVES:
        unseen.text(f"The curves are those of the first {MOST_CURVES} of {len(grouped)} runs.")
    return [
        unseen,
        _comparison_section("Published against ours", "published", thesis),
        _comparison_section("One split by patient", "published", others),
        _comparison_section("Runs that leak", "leaking", leaking),
    ]


def _comparison_section(title: str, table_name: str, runs: list[Run]) -> Section:
    section = Section(title)
    if not runs:
        return section
    section.text(*dict.fromkeys(map(_who_was_tested, runs)), "Intervals resample patients.")
    if (fewest := min(run.metrics["patients_total"] for run in runs)) < FEW_PATIENTS:
        section.text(f"Where as few as {fewest} are tested, the intervals are too narrow.")
    if any(map(published, runs)):
        section.text(
            "Published figures are from Nigam 2026, whose window counts imply the native preset."
        )
    for caption, table in blocks(comparison(runs)):
        section.table(table_name, table, caption)
    return section


def _who_was_tested(run: Run) -> str:
    if run.about["leaks"]:
        return (
            "One patient's windows are in both training and test, so these figures say nothing "
            "about new patients."
        )
    everyone = {patient for fold in run.about["folds"] for part in PARTS for patient in fold[part]}
    tested = run.metrics["patients_total"]
    who = "each patient is tested once"
    if tested < len(everyone):
        who = f"{tested} of {len(everyone)} patients are tested"
    return f"Under {run.protocol}, {who}, by a model that never saw them."


def detailed(run: Run, errors: list[Strip] | str) -> list[Section]:
    metrics, intervals = run.metrics, run.metrics["intervals"]
    screening = run.about["experiment"] == "screening"
    model = Section("The screening model" if screening else "One run in detail")
    rejected = ", ".join(f"{share:.1%} of {name}" for name, share in metrics["rejected"].items())
    sentences = [
        f"{run.name} classes {metrics['accuracy']:.1%} of windows and",
        f"{metrics['patients_correct']} of {metrics['patients_total']} patients right",
        f"(exact 95 % interval {span(intervals['patients_correct'])}).",
        _who_was_tested(run),
        f"Preprocessing rejected {rejected} windows.",
        f"The Brier score is {metrics['brier']:.3f}.",
    ]
    if run.positive:
        sentences.append(f"The positive class is {run.positive}.")
    if screening and SCREENING_SOURCES & set(run.about["sources"]):
        sentences.append(
            "Its design was chosen on the chf cohort's patients, which flatters it there."
        )
    model.text(*sentences)
    levels = {"by window": (metrics, intervals)} | {
        f"by patient, {how}": (metrics[f"patient_{how}"], intervals[f"patient_{how}"])
        for how in ("mean", "vote")
    }
    scores = {
        level: [with_interval(v[k], i.get(k)) or UNDEFINED for k in HEADLINE]
        for level, (v, i) in levels.items()
    }
    table = pd.DataFrame({"score": HEADLINE} | scores)
    caption = f"{run.caption}; {positive_class(run.positive)}; 95 % intervals"
    model.table("screening" if screening else "run", table, caption)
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


def transferred(runs: list[Run]) -> Section:
    section = Section("Transfer from PTB-XL")
    for run in (run for run in runs if run.config["model"]["kind"] == "transfer"):
        metrics, intervals = run.metrics, run.metrics["intervals"]
        how = "Adapted to this cohort"
        if not run.config["train"]["adaptation"]["enabled"]:
            how = "With no training on this cohort"
        auc, accuracy = (with_interval(metrics[k], intervals[k]) for k in ("auc", "accuracy"))
        section.text(
            f"{how}, the encoder has an AUC of {auc or UNDEFINED} and an accuracy of {accuracy} by",
            f"window, and gets {metrics['patients_correct']} of {metrics['patients_total']}",
            f"patients right ({run.name}; {run.caption}).",
        )
    return section


def audited(audits: list[Result]) -> Section:
    section = Section("Shortcut audit")
    for audit in audits:
        title = findings.audit_title(audit)
        section.heading(f"Preprocessing: {audit['preprocess']}")
        section.items(audit_findings(audit))
        section.table(f"audit-{audit['preprocess']}", findings.probe_table(audit), title)
        caption = f"Balanced accuracy as harmonising steps are added; {title}"
        section.table(f"ladder-{audit['preprocess']}", findings.ladder_table(audit), caption)
    return section


def elsewhere(externals: list[Result]) -> Section:
    section = Section("Other recorders, and noise")
    for result in externals:
        if result["notes"]:
            section.text(*result["notes"])
        if result["groups"]:
            section.text(
                f"The share of people in other databases whom {result['run']} flags as",
                f"{result['positive']}.",
                *findings.external_findings(result),
            )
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
    for key in ("pretrained_on", "noise_sources"):
        used |= {source for run in runs for source in run.about.get(key, ())}
    used |= {row["source"] for result in externals for row in result["groups"]}
    used |= {"nstdb" for result in externals if result["noise"]}
    known = {slug: catalogue for slug in sorted(used) if (catalogue := catalogue_of(slug))}
    if credits := [f"{slug}: {catalogue.credit}" for slug, catalogue in known.items()]:
        section.text(
            "The recordings and labels of these databases are the work of those who published",
            "them on PhysioNet (Goldberger et al., Circulation 101(23), 2000).",
        )
        section.items(credits)
    return section


def _extent(cohort: dict[str, object]) -> str:
    if cohort.get("samples"):
        return f"up to {cohort['samples']} samples"
    return (
        "all" if cohort.get("minutes", "all") == "all" else f"up to {cohort['minutes']:g} minutes"
    )

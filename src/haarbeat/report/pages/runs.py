"""The report's parts on runs with one class a window: side by side, and one in detail."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from haarbeat.evaluation.metrics import HEADLINE
from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.comparison import (
    UNDEFINED,
    blocks,
    comparison,
    positive_class,
    published,
    span,
    with_interval,
)
from haarbeat.report.figures import curves
from haarbeat.report.figures.strips import Strip, ecg, patient_scores
from haarbeat.report.pages.overview import FEW_PATIENTS, grouped, is_flattered, overviews, tested_of
from haarbeat.report.pages.page import Section

MOST_CURVES = 12
MOST_CHARTS = 4  # in a section


def featured(runs: list[Run]) -> Run:
    """The run that is shown in detail. It is chosen by its settings, never by its score."""
    return min(
        runs,
        key=lambda run: (
            run.info.leaks,
            run.info.experiment != "screening",
            -run.metrics["patients_total"],
            run.config["preprocess"]["name"] != "harmonised",
            -len(run.info.folds),
        ),
    )


def compared(runs: list[Run], charted: Sequence[Run] = ()) -> list[Section]:
    """In sections by how they were tested, which may be empty. `charted` has its chart already."""
    leaking = [run for run in runs if run.info.leaks]
    held_out = [run for run in runs if run.protocol == "holdout"]
    unseen = [run for run in runs if not run.info.leaks and run.protocol != "holdout"]
    # A cohort's runs share one table, whether or not each of them has a published figure.
    cohorts = {run.data for run in held_out if published(run)}
    nigams = [run for run in held_out if run.data in cohorts]
    others = [run for run in held_out if run.data not in cohorts]
    sections = [
        _section("Features and models on unseen patients", "grouped", unseen, charted),
        _section("Nigam's figures against ours", "published", nigams, charted),
        _section("One split by patient", "published", others, charted),
        _section("Runs that leak", "leaking", leaking, charted),
    ]
    if len(unseen) > 1:
        title = "ROC and calibration curves"
        if len(unseen) > MOST_CURVES:
            title += f" of the first {MOST_CURVES} of {len(unseen)} runs"
        plots = curves.roc, curves.calibration
        sections[0].figures(*(_curves(plot, unseen[:MOST_CURVES]) for plot in plots), title=title)
    return sections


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
            f"patients right. {words.caption(run.caption)}.",
            *(["The way to adapt it was chosen on these patients."] if is_flattered(run) else []),
        )
    return section


def detailed(run: Run, errors: list[Strip] | str) -> Section:
    metrics, screening = run.metrics, run.info.experiment == "screening"
    section = Section(
        "The screening model" if screening and words.is_design(run) else "One run in detail"
    )
    rejected = (f"{share:.1%} of {words.label(run, k)}" for k, share in metrics["rejected"].items())
    sentences = [
        f"{words.caption(run.name)} classes",
        f"{metrics['accuracy']:.1%} of windows and",
        f"{metrics['patients_correct']} of {metrics['patients_total']} patients right",
        f"(exact 95 % interval {span(metrics['intervals']['patients_correct'])}).",
        _who_was_tested(run),
        f"Preprocessing rejected {words.listed(rejected)} windows.",
        f"The Brier score is {metrics['brier']:.3f}.",
    ]
    if run.positive:
        sentences.append(f"The positive class is {words.label(run, run.positive)}.")
    if is_flattered(run):
        sentences.append(
            "Its design was chosen on the heart-failure cohort's patients, which flatters it there."
        )
    section.text(*sentences)
    plots = curves.roc, curves.calibration, curves.confusion, curves.duration
    section.figures(*(curves.draw(plot, [run]) for plot in plots))
    caption = f"{run.caption}; {positive_class(run.positive)}; 95 % intervals"
    name = "screening" if screening else "run"
    section.table(name, _scores(run), caption, "Scores by window and by patient")
    section.heading("Each patient's scores")
    section.text("A row is one patient's windows in order of time, with the share classed right.")
    section.figures(patient_scores(run))
    section.heading("The worst errors")
    if isinstance(errors, str):
        section.text(errors)
    else:
        section.text("Its surest mistakes, one a patient, as recorded.")
        section.figures(*map(ecg, errors))
    return section


def _section(title: str, table_name: str, runs: list[Run], charted: Sequence[Run]) -> Section:
    section = Section(title)
    if not runs:
        return section
    sentences = [*dict.fromkeys(map(_who_was_tested, runs)), "Intervals resample patients."]
    if (fewest := min(run.metrics["patients_total"] for run in runs)) < FEW_PATIENTS:
        sentences.append(f"Where as few as {fewest} are tested, the intervals are too narrow.")
    if any(map(published, runs)):
        sentences.append(
            "Published figures are from Nigam 2026, whose window counts imply the ECG as recorded."
        )
    section.text(*sentences)
    drawn = {run.setup for run in charted}
    rest = (run for run in runs if run.setup not in drawn)
    presets = grouped(rest, lambda run: run.config["preprocess"]["name"])
    charts = [overview.chart() for preset in presets for overview in overviews(preset)]
    section.figures(*(chart.draw() for chart in charts[:MOST_CHARTS]))
    for caption, table in blocks(comparison(runs)):
        section.table(table_name, table, caption)
    return section


def _who_was_tested(run: Run) -> str:
    if run.info.leaks:
        return (
            "LEAKING: one patient's windows are in both training and test, so these figures say "
            "nothing about new patients."
        )
    tested, total = tested_of(run)
    who = f"{tested} of {total} patients are tested"
    if tested == total:
        who = "each patient is tested once"
    return f"Under {words.protocol(run)}, {who}, by a model that never saw them."


def _scores(run: Run) -> pd.DataFrame:
    metrics, intervals = run.metrics, run.metrics["intervals"]
    levels = {"by window": (metrics, intervals)} | {
        f"by patient, {how}": (metrics[f"patient_{how}"], intervals[f"patient_{how}"])
        for how in ("mean", "vote")
    }
    scores = {
        level: [with_interval(v[k], i.get(k)) or UNDEFINED for k in HEADLINE]
        for level, (v, i) in levels.items()
    }
    return pd.DataFrame({"score": HEADLINE} | scores)


def _curves(plot: curves.Plot, runs: list[Run]) -> Figure:
    """With a legend in words, below the curves so that it hides none."""
    figure = curves.draw(plot, runs)
    (axes,), vocabulary = figure.axes, words.FEATURES | words.MODELS | words.DESIGNS
    if legend := axes.get_legend():
        legend.remove()
        lines, labels = axes.get_legend_handles_labels()
        labels = [", ".join(words.of(vocabulary, p) for p in one.split(", ")) for one in labels]
        axes.legend(
            lines, labels, frameon=False, loc="upper center", bbox_to_anchor=(0.45, -0.15), ncols=2
        )
        figure.set_figheight(figure.get_figheight() + 0.1 * len(labels))
    return figure

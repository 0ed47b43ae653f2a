"""All that a report says of one run or one validation."""

from collections.abc import Mapping

import pandas as pd

from haarbeat.evaluation.run import Run
from haarbeat.report import run_sentences as say
from haarbeat.report import run_tables, words
from haarbeat.report.comparison import positive_class
from haarbeat.report.figures.run_figures import draw_figures, figure_names
from haarbeat.report.pages.page import AnyPicture, SavedPicture, Section

Pictures = Mapping[str, AnyPicture]


def drawn(run: Run) -> Pictures:
    return {picture.name: picture for picture in draw_figures(run)}


def saved(run: Run) -> Pictures:
    """Return the figures in the run's folder. If it has none as SVG, draw them."""
    found = {name: SavedPicture.load(run.folder / "figures" / name) for name in figure_names(run)}
    return {name: picture for name, picture in found.items() if picture} or drawn(run)


def findings(run: Run) -> dict[str, str]:
    """Return the run's main results, by topic."""
    cautions = [say.label_source(run), say.losses(run)]
    if say.was_designed_here(run):
        cautions.append("This design was chosen on these patients, so it scores too high.")
    if (tested := say.patient_counts(run)[0]) < say.MIN_PATIENTS:
        cautions.append(f"With only {tested} test patients, every score is uncertain.")
    return {
        "": f"{say.question(run)} {say.who_was_tested(run)}",
        "Result": f"{say.ranking(run)} {say.decisions(run)}".strip(),
        "Clinical variables": say.covariates(run),
        "Training": " ".join(run.info.training_notes),
        "Cautions": " ".join(filter(None, cautions)),
    }


def sections(run: Run, pictures: Pictures) -> list[Section]:
    """Return the main results, and then a section for each kind of evidence."""
    first = Section("What was found", words.source(run))
    first.findings(findings(run), pictures.get("roc") or pictures.get("labels"))
    caption = f"Scores by recording; {positive_class(_positive(run))}. Intervals are by patient."
    first.table("scores", run_tables.clinical_scores(run), caption)
    parts = _curves, _subgroups, _covariates, _participants, _windows, _insight
    return [first, *(part(run, pictures) for part in parts)]


def in_detail(run: Run, title: str) -> Section:
    """Return `sections` as one section of a larger report."""
    section = Section(title)
    first, *others = sections(run, drawn(run))
    section.text(words.source(run))
    section.blocks += first.blocks
    for part in others:
        section.include(part, folded=True)
    return section


def _curves(run: Run, pictures: Pictures) -> Section:
    section = Section("Curves and calibration", words.source(run))
    if run.positive:
        name = words.label(run, run.positive)
        section.text(f"Each probability is that of the class {name}.", say.calibration(run))
    section.figures(*map(pictures.get, ("precision_recall", "calibration", "decision_curve")))
    section.table("calibration", run_tables.calibration(run), "Calibration by recording.")
    return section


def _subgroups(run: Run, pictures: Pictures) -> Section:
    section = Section("Subgroups", words.source(run))
    section.figures(pictures.get("subgroups"))
    caption = (
        "Scores by recording in each subgroup, with 95 % intervals. A score is undefined if the "
        "group lacks a class that it needs."
    )
    section.table("subgroups", run_tables.subgroups(run), caption)
    section.figures(pictures.get("subgroup_curves"))
    return section


def _covariates(run: Run, pictures: Pictures) -> Section:
    section = Section("The ECG beside clinical variables", words.source(run))
    section.figures(pictures.get("covariates"))
    caption = "AUC by recording, with paired tests of the differences on the same patients."
    section.table("covariates", run_tables.covariates(run), caption)
    return section


def _participants(run: Run, pictures: Pictures) -> Section:
    section = Section("Participants", words.source(run))
    section.figures(pictures.get("flow"))
    lost, flow = run_tables.flow(run, run_tables.NOT_USED), run_tables.flow(run)
    if len(flow) and lost.empty:
        section.text("No recording was left out, and every test recording was scored.")
    section.table("left-out", lost, "Recordings that were left out or not scored, and why.")
    section.table("flow", flow, "The number of recordings at each step.", "Flow of participants")
    for which, table in run_tables.characteristics(run).items():
        caption = f"Characteristics {which}: the median (quartiles), or the count (share)."
        section.table("characteristics", table, caption, shown=table)
    return section


def _windows(run: Run, pictures: Pictures) -> Section:
    unit = words.unit(run)
    section = Section(f"Scores by {unit} and by patient", words.source(run))
    section.text(say.patients_correct(run), _rejected(run))
    section.figures(pictures.get("confusion"), pictures.get("duration"))
    caption = (
        f"Scores with 95 % intervals; {positive_class(_positive(run))}. A patient is classified by "
        f"the mean probability of their {unit}s, or by the vote of these."
    )
    name = "screening" if run.info.experiment == "screening" else "run"
    section.table(name, run_tables.scores_by_level(run), caption)
    return section


def _insight(run: Run, pictures: Pictures) -> Section:
    section = Section("What the model uses", words.source(run))
    section.figures(pictures.get("leads"), pictures.get("tsne"))
    return section


def _positive(run: Run) -> str | None:
    return run.positive and words.label(run, run.positive)


def _rejected(run: Run) -> str:
    shares = pd.Series(run.metrics.get("rejected", {}), dtype=float)
    parts = [f"{share:.1%} for {words.label(run, str(name))}" for name, share in shares.items()]
    if not shares.any():
        return ""
    return f"The share of {words.unit(run)}s that were rejected is {words.listed(parts)}."

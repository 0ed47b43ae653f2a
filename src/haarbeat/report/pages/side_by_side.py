"""The parts of a study's report that compare configurations."""

from collections.abc import Sequence

import pandas as pd

from haarbeat.core.tables import read_csv
from haarbeat.evaluation.contrasts import contrasts
from haarbeat.evaluation.run import Run
from haarbeat.report import contrast_table, words
from haarbeat.report.comparison import blocks, compact, positive_class
from haarbeat.report.figures import performance
from haarbeat.report.figures.forest import forest
from haarbeat.report.pages.leaderboard import Leaderboard, grouped, leaderboards
from haarbeat.report.pages.page import Section
from haarbeat.report.published import nigam, strodthoff
from haarbeat.report.run_sentences import MIN_PATIENTS, patient_counts, who_was_tested
from haarbeat.report.run_tables import typed

MAX_CURVES = 12
MAX_CHARTS = 4  # in a section
MAX_OPEN_SENTENCES = 12
# The title of each section, and the name of its tables' files.
UNSEEN = "Features and models on unseen patients", "grouped"
NIGAM = "Nigam's results beside ours", "published"
ONE_SPLIT = "One split by patient", "published"
LEAKING = "Runs that leak", "leaking"
LABELS = "Multi-label runs", "labels"


def scores(runs: list[Run], charted: Leaderboard | None = None) -> list[Section]:
    """Return a section for each kind of test. The opening already has the chart of `charted`."""
    # A cohort's runs share one table, whether or not each of them has a published score.
    with_nigam = {run.data for run in runs if nigam(run)}

    def kind(run: Run) -> tuple[str, str]:
        if "labels" in run.task.figures:
            return LABELS
        if run.protocol == "holdout":
            return NIGAM if run.data in with_nigam else ONE_SPLIT
        return LEAKING if run.info.leaks else UNSEEN

    return [
        _section(*one, own, charted)
        for one in (UNSEEN, NIGAM, ONE_SPLIT, LEAKING, LABELS)
        if (own := [run for run in runs if kind(run) == one])
    ]


def differences(runs: list[Run]) -> Section:
    """Return the contrasts of each sweep: the table that its parent run in MLflow holds."""
    page = Section("Which differences are real?")
    sweeps = grouped(runs, lambda run: run.folder.parent)
    tables = [(own, table) for own in sweeps if len(table := _contrasts(own))]
    if tables:
        page.text(
            "Each configuration is compared with a reference, on the same patients. The interval",
            "counts the variation between patients and between repeats. The adjusted p-value",
            "allows for the number of comparisons, by Holm's method. To choose the reference,",
            "run `haarbeat compare DIR --reference KEY=VALUE`.",
        )
    # Cross-validated sweeps come first, since they test the most patients.
    tables.sort(key=lambda pair: (pair[0][0].info.leaks, -len(pair[0][0].info.folds)))
    for number, (own, table) in enumerate(tables):
        about = words.about(own)
        models = words.listed(dict.fromkeys(map(words.system, own)))
        title = f"{len(table) + 1} configurations" if len(models) > 60 else words.capital(models)
        part = Section(f"{title}, under {words.protocol(own[0])}", about)
        part.text(about)
        part.figures(forest(table, about, words.warning(own)))
        part.items(contrast_table.sentences(table))
        caption = "Each configuration's score minus that of its reference."
        part.table("contrasts", table, caption, "Contrasts", contrast_table.readable(table))
        page.include(part, folded=bool(number) or len(table) > MAX_OPEN_SENTENCES)
    return page


def _contrasts(runs: Sequence[Run]) -> pd.DataFrame:
    """A sweep has saved its table, perhaps against a reference that the user chose."""
    folder = runs[0].folder.parent
    if not (folder / "contrasts.csv").exists() or len(runs) < len([*folder.glob("*/run.json")]):
        return contrasts(runs)
    text = "configuration", "reference", "score", "sentence"
    return typed(read_csv(folder / "contrasts.csv"), text)


def _section(title: str, name: str, runs: list[Run], charted: Leaderboard | None) -> Section:
    section = Section(title)
    sentences = list(dict.fromkeys(map(who_was_tested, runs)))
    if (fewest := min(patient_counts(run)[0] for run in runs)) < MIN_PATIENTS:
        sentences.append(f"With as few as {fewest} test patients, the scores are very uncertain.")
    if any(map(nigam, runs)):
        sentences.append(
            "The published accuracies are from Nigam 2026, whose window counts suggest that it "
            "used the ECG as recorded."
        )
    if any(map(strodthoff, runs)):
        sentences.append(
            "The published scores are the best single models of Strodthoff et al. 2021."
        )
    section.text(*sentences)
    boards = leaderboards(runs)
    others = [one for one in boards if not (charted and one.run is charted.run)]
    section.figures(*(board.chart().draw() for board in others[:MAX_CHARTS] if board.scored))
    for board in boards:
        run = board.run
        positive = positive_class(run.positive and words.label(run, run.positive))
        caption = (
            f"Scores by {words.unit(run)}, with 95 % intervals; {positive}. {board.conditions}"
        )
        stored = pd.concat(rows for _, rows in blocks(board.table)).assign(about=caption)
        section.table(name, stored, caption, shown=compact(board.table))
    if charted and len(others) < len(boards):
        section.include(_curves(charted), folded=True)
    return section


def _curves(board: Leaderboard) -> Section:
    entries = [entry for entry in board.scored[:MAX_CURVES] if "roc" in entry.run.task.figures]
    section = Section("ROC and calibration curves, from each configuration's first repeat")
    if len(entries) > 1:
        runs = {entry.name: entry.run for entry in entries}
        section.figures(*(performance.overlaid(kind, runs) for kind in ("roc", "calibration")))
    return section

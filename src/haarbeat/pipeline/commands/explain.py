"""`haarbeat explain`: why a run was wrong, from the models that held each patient out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Record
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress, warn
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.decision import classify
from haarbeat.evaluation.run import Run
from haarbeat.inference.batch import predict_record
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.importance import TABLES, Importance, Window
from haarbeat.inference.prediction import Prediction
from haarbeat.inference.scan import Scan
from haarbeat.pipeline.run.fold_models import fold_models
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.output import Output
from haarbeat.preprocess.detection import LOWEST_HZ, detect_beats
from haarbeat.preprocess.quality import apply_window_rule
from haarbeat.preprocess.windows import cut_one
from haarbeat.report.figures import explanation
from haarbeat.report.pages.recordings import write_report
from haarbeat.report.words import SIMULATED

MAX_PAGES = 5  # of the misclassified patients, unless the user names some
MAX_RECORDS = 4  # of one patient
MEASURED_PATIENTS = 12
MEASURED_WINDOWS = 24  # shared by the patients
MARGIN_S = 3  # that the detector of beats gets on each side of a window
FILES = ["misclassified.csv", *(f"{name}.csv" for name in TABLES), "importance.*", "saliency.*"]


def explain(
    setup: Setup, run: Run, patients: Sequence[str], out: Path, trust_code: bool = False
) -> str:
    """Write pages of single patients, and what the models' scores depend on.

    Without `patients`, the pages are those of the worst mistakes, and the importance is measured
    on test patients of every class. Return a summary for the terminal.
    """
    if run.multilabel:
        raise HaarbeatError(
            "a multi-label run has no misclassified patients: open one recording with "
            f"`haarbeat predict FILE --model {run.folder} --report OUT.html`"
        )
    output = Output(out, "explanation", FILES, "--out")
    output.check()
    cases = tested_cases(run)
    wrong = cases[cases.label != cases.predicted]
    if patients:
        opened = measured = _named(run, cases, patients)
    else:
        opened, measured = (
            wrong[wrong.patient.isin(wrong.patient.unique()[:MAX_PAGES])],
            _sample(cases),
        )
    cohort, models, _ = fold_models(setup, run, trust_code)
    records = {record.record: record for record in cohort.records}

    with output.writing() as draft:
        write_csv(draft / "misclassified.csv", wrong)
        pages = _write_pages(draft, opened, records, models)
        parts = list(_measure(measured, records, models))
        if parts:
            _write_importance(draft, Importance.mean(parts), run, len(parts))
    mistaken, tested = wrong.patient.nunique(), cases.patient.nunique()
    lines = [f"{mistaken:,} of {tested:,} test patients have a misclassified recording."]
    lines += [f"  {out / page}" for page in pages]
    if not patients and mistaken > MAX_PAGES:
        lines.append("These are the worst. --patient ID opens any other in misclassified.csv.")
    return "\n".join([*lines, f"Saved in {out}"])


def tested_cases(run: Run) -> pd.DataFrame:
    """Return one row per tested recording, with the lowest probability of its own label first."""
    classes, columns = run.info.classes, [f"p_{name}" for name in run.info.classes]
    keys = ["patient", "record", "label", "fold"]
    cases = run.predictions.groupby(keys, as_index=False)[columns].mean()
    chances, predicted = cases[columns].to_numpy(), np.zeros(len(cases), int)
    for number, fold in enumerate(run.info.folds):
        rows = (cases.fold == number).to_numpy()
        predicted[rows] = classify(chances[rows], fold.threshold)
    own = chances[np.arange(len(cases)), pd.Index(classes).get_indexer(cases.label)]
    cases = cases[keys].assign(predicted=np.take(classes, predicted), probability_of_label=own)
    return cases.sort_values("probability_of_label", kind="stable").drop_duplicates("record")


def _named(run: Run, cases: pd.DataFrame, patients: Sequence[str]) -> pd.DataFrame:
    for patient in patients:
        if not (cases.patient == patient).any():
            trained = any(patient in fold.patients for fold in run.info.folds)
            why = "was never held out in" if trained else "is not a test patient of"
            raise HaarbeatError(
                f"{patient} {why} this run: choose a test patient, such as {cases.patient.iloc[0]}"
            )
    return cases[cases.patient.isin(patients)].groupby("patient").head(MAX_RECORDS)


def _sample(cases: pd.DataFrame) -> pd.DataFrame:
    """Draw equally many patients from each class, whether they were classified well or not."""
    shuffled = cases.sample(frac=1, random_state=0).drop_duplicates("patient")
    return shuffled.groupby("label").head(max(1, MEASURED_PATIENTS // cases.label.nunique()))


def _write_pages(
    draft: Path, cases: pd.DataFrame, records: dict[str, Record], models: list[Bundle]
) -> list[str]:
    names: list[str] = []
    for patient, rows in progress(list(cases.groupby("patient", sort=False)), "pages"):
        fold = rows.fold.iloc[0]
        outcomes: list[tuple[str, Prediction | str]] = []
        for case in rows[rows.fold == fold].head(MAX_RECORDS).itertuples():
            found = predict_record(models[fold], records[case.record])
            note = (
                f"The label is {case.label}. The model of fold {fold}, which tested this "
                f"recording, called it {case.predicted} in the run."
            )
            outcomes.append((case.record, replace(found, notes=(note, *found.notes))))
        stem = re.sub(r"[^\w.-]", "_", patient)
        name = f"patient-{stem}.html"
        # Two ids may differ only in case, or in characters that a file's name cannot hold.
        names.append(f"patient-{stem}-{len(names)}.html" if (draft / name).exists() else name)
        write_report(draft / names[-1], models[fold], outcomes)
    return names


def _measure(
    cases: pd.DataFrame, records: dict[str, Record], models: list[Bundle]
) -> Iterator[Importance]:
    if not models[0].recipe.reads_ecg:
        warn("this model reads beat intervals, so it has no importance by band or within a beat")
        return
    for case in progress(list(cases.itertuples()), "importance", unit="record"):
        model = models[case.fold]
        scanned = predict_record(model, records[case.record])._scan
        if scanned and (windows := _windows(scanned, max(1, MEASURED_WINDOWS // len(cases)))):
            classes = model.recipe.classes
            target = classes.index(case.predicted) if len(classes) > 2 else 1
            yield Importance.of(model, windows, target)


def _windows(scanned: Scan, count: int) -> list[Window]:
    """Return accepted windows from all along the recording, each with its beats."""
    recording, accepted, windows = scanned.recording, np.flatnonzero(scanned.rejected == ""), []
    for numbers in np.array_split(accepted, min(count, len(accepted))) if len(accepted) else []:
        number = numbers[len(numbers) // 2]
        cut = apply_window_rule(cut_one(recording, scanned.steps, number), skips_leads=True)
        start_s, times_s = scanned.start_s[number], np.empty(0)
        first = round(max(0, start_s - MARGIN_S) * recording.fs)
        if recording.fs >= LOWEST_HZ:
            last = round((start_s + scanned.window_s + MARGIN_S) * recording.fs)
            usable = recording.select(np.flatnonzero(cut.samples[0].any(1)).tolist() or [0])
            times_s = detect_beats(usable.excerpt(first, last)).times_s + first / recording.fs
        windows.append(Window(cut.samples[0], scanned.fs, recording.leads, times_s - start_s))
    return windows


def _write_importance(draft: Path, found: Importance, run: Run, recordings: int) -> None:
    for name in TABLES:
        write_csv(draft / f"{name}.csv", getattr(found, name))
    caption = (
        f"{run.name}: {run.caption}. Measured on {recordings} test recordings, each with the "
        "model of its own fold."
    )
    warning = SIMULATED if run.info.simulated else ""
    by_band = explanation.importance(found.bands, found.coefficients, caption, warning)
    by_band.save(draft / "importance")
    if len(found.beats):
        explanation.beat_saliency(found.beats, caption, warning).save(draft / "saliency")

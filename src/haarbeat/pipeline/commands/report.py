"""`haarbeat report`: one page on the runs, validations and audits in some folders."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.evaluation.run import Run, find
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.output import Output
from haarbeat.preprocess.kinds import of_ecg
from haarbeat.preprocess.windows import Preprocess
from haarbeat.report import words
from haarbeat.report.figures.ecg_strips import Strip
from haarbeat.report.pages import papers
from haarbeat.report.pages.study import StudyReport

MAX_ERRORS, MAX_LEADS = 6, 3


def report(setup: Setup, folders: Sequence[Path], out: Path) -> Path:
    """Write the report on these folders in `out`, and return the path of its page."""
    output = Output(out, "report", ["report.html", "comparison.png"], "--out")
    output.check()
    audits, externals = _find(folders, "audit.json"), _find(folders, "external.json")
    reproductions = _find(folders, papers.FILE)
    # The screening model's tables come first, and so keep the names external.csv and noise.csv.
    externals.sort(key=lambda result: not result["run"].startswith("screening-"))
    others = audits or externals or reproductions
    found = Run.under(*folders) if find(folders, "run.json") or not others else []
    # A reproduction's many runs are shown by its own tables, unless there is nothing else.
    inside = {file.parent for file in find(folders, papers.FILE)}
    found = [run for run in found if inside.isdisjoint(run.folder.parents)] or found
    study = StudyReport(found, audits, externals, reproductions)
    if len(study.simulated) > 1:
        raise HaarbeatError(
            "these folders mix simulated and real results: make a separate report for each"
        )
    errors = _worst_errors(setup, study.best_run) if study.best_run else []
    with output.writing() as draft:
        study.write(draft, errors)
    return out / "report.html"


def _find(folders: Sequence[Path], name: str) -> list[dict[str, Any]]:
    try:
        return list(map(read_json, find(folders, name)))
    except ValueError as error:
        raise HaarbeatError(
            f"a file named {name} in these folders is damaged: make it again"
        ) from error


def _worst_errors(setup: Setup, run: Run) -> list[Strip] | str:
    """Return the ECG of the run's surest wrong answers, or the reason why there is none."""
    if "confusion" not in run.task.figures or words.reads_beats(run):
        return []
    predictions = run.class_predictions
    table = predictions.table.assign(sureness=predictions.probabilities.max(1))
    wrong = table[table.predicted != table.label].sort_values("sureness", ascending=False)
    if wrong.empty:
        return "The model classified every window correctly."
    try:
        cohort, steps = _cohort_of(setup, run)
    except HaarbeatError as error:
        return f"The recordings could not be read: {error}"
    records = {record.record: record for record in cohort.records}
    settings = steps
    strips = []
    for row in wrong.drop_duplicates("patient").head(MAX_ERRORS).itertuples():
        recording = records[row.record].open()
        recording = recording.select((settings.leads or range(len(recording.leads)))[:MAX_LEADS])
        start = round((row.start_s - records[row.record].start_s) * recording.fs)
        stop = min(recording.n_samples, start + round(settings.duration(recording) * recording.fs))
        true, called = (words.label(run, name) for name in (row.label, row.predicted))
        title = (
            f"{row.record} at {row.start_s:g} s: {true}, called {called} "
            f"(probability of {called} {row.sureness:.3f})"
        )
        signal, unit = recording.read(start, stop), "mV" if cohort.millivolts else ""
        strips.append(Strip(title, signal, recording.fs, recording.leads, unit))
    return strips


def _cohort_of(setup: Setup, run: Run) -> tuple[Cohort, Preprocess]:
    """Open the run's cohort again, without cutting its windows or making its features."""
    saved = {key: run.config[key] for key in ("cohort", "preprocess", "protocol")}
    config = setup.config.updated(saved)
    cohort = Setup(setup.workspace, config).cohort()
    if cohort.digest != run.info.data_digest:
        raise HaarbeatError(f"the cohort has changed since {run.name} was made")
    return cohort, of_ecg(config.preprocess, "a strip")

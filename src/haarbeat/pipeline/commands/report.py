"""`haarbeat report`: one page on whatever runs, audits and external tests some folders hold."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.evaluation.run import Run, find
from haarbeat.pipeline.run.setup import Setup
from haarbeat.preprocess.kinds import of_ecg
from haarbeat.report.figures.strips import Strip
from haarbeat.report.pages import papers
from haarbeat.report.pages.runs import featured
from haarbeat.report.pages.study import Study

WORST = 6


def report(setup: Setup, folders: Sequence[Path], out: Path) -> Path:
    audits, externals = _find(folders, "audit.json"), _find(folders, "external.json")
    reproductions = _find(folders, papers.FILE)
    # The screening model's tables come first, and so keep the names external.csv and noise.csv.
    externals.sort(key=lambda result: not result["run"].startswith("screening-"))
    others = audits or externals or reproductions
    found = Run.under(*folders) if find(folders, "run.json") or not others else []
    # A reproduction's many runs are shown by its own tables, unless there is nothing else.
    inside = {file.parent for file in find(folders, papers.FILE)}
    found = [run for run in found if inside.isdisjoint(run.folder.parents)] or found
    study = Study(found, audits, externals, reproductions)
    if len(study.simulated) > 1:
        raise HaarbeatError("these folders mix simulated and real results: report them apart")
    errors = _worst_errors(setup, featured(study.classed)) if study.classed else []
    return study.write(out, errors)


def _find(folders: Sequence[Path], name: str) -> list[dict[str, Any]]:
    try:
        return list(map(read_json, find(folders, name)))
    except ValueError as error:
        raise HaarbeatError(f"an {name} in these folders is damaged: make it again") from error


def _worst_errors(setup: Setup, run: Run) -> list[Strip] | str:
    """The strips, or why there are none."""
    predictions = run.class_predictions
    table = predictions.table.assign(sureness=predictions.probabilities.max(1))
    wrong = table[table.predicted != table.label].sort_values("sureness", ascending=False)
    if wrong.empty:
        return "It classed every window right."
    try:
        _, data = setup.as_in(run)
    except HaarbeatError as error:
        return f"The recordings could not be read: {error}"
    records = {record.record: record for record in data.cohort.records}
    settings = of_ecg(data.preprocess, "a strip")
    strips = []
    for row in wrong.drop_duplicates("patient").head(WORST).itertuples():
        recording = records[row.record].open()
        recording = recording.select((settings.leads or range(len(recording.leads)))[:3])
        start = round((row.start_s - records[row.record].start_s) * recording.fs)
        stop = min(recording.n_samples, start + round(settings.duration(recording) * recording.fs))
        title = (
            f"{row.record} at {row.start_s:g} s: {row.label}, "
            f"called {row.predicted} (p = {row.sureness:.3f})"
        )
        strips.append(Strip(title, recording.read(start, stop), recording.fs, recording.leads))
    return strips

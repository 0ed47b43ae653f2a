"""`haarbeat report`: one page on whatever runs, audits and external tests some folders hold."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.evaluation.run import Run, find
from haarbeat.pipeline.run.setup import Setup
from haarbeat.report import labels, papers, study
from haarbeat.report.page import write_page, write_tables
from haarbeat.report.strips import Strip

WORST = 6


def report(setup: Setup, folders: Sequence[Path], out: Path) -> Path:
    reproductions = _find(folders, papers.FILE)
    # A reproduction's many runs are shown by its own tables, unless there is nothing else.
    inside, runs = {file.parent for file in find(folders, papers.FILE)}, Run.under(*folders)
    runs = [run for run in runs if inside.isdisjoint(run.folder.parents)] or runs
    audits, externals = _find(folders, "audit.json"), _find(folders, "external.json")
    kinds = {run.about["simulated"] for run in runs} | {audit["simulated"] for audit in audits}
    if len(kinds) > 1:
        raise HaarbeatError("these folders mix simulated and real results: report them apart")
    classed = [run for run in runs if not run.multilabel]
    run = study.featured(classed or runs)
    sections = [
        *study.compared(classed),
        study.transferred(classed),
        labels.section([run for run in runs if run.multilabel]),
        *map(papers.section, reproductions),
        study.audited(audits),
        *(study.detailed(run, _worst_errors(setup, run)) if classed else []),
        study.elsewhere(externals),
        study.provenance(runs, externals),
    ]
    warning = "SIMULATED data: these figures show that the pipeline runs, and nothing about hearts."
    write_page(
        out / "report.html", f"ECG study: {run.data}", sections, warning if kinds.pop() else ""
    )
    write_tables(out / "tables", sections)
    return out / "report.html"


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
        return f"{run.name} classed every window right."
    try:
        _, data = setup.as_in(run)
    except HaarbeatError as error:
        return f"The recordings could not be read: {error}"
    records, settings = {r.record: r for r in data.cohort.records}, data.preprocess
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

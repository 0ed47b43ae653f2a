"""The tables and charts of a finished sweep, in its folder and in its MLflow run."""

import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import file_digest, read_json, write_json
from haarbeat.core.progress import warn
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.schema import RESULT_KEYS
from haarbeat.pipeline.launch.jobs import Outcome
from haarbeat.pipeline.store.cache import Cache
from haarbeat.pipeline.store.keys import content
from haarbeat.pipeline.store.output import Output
from haarbeat.pipeline.store.workspace import Workspace

MAX_NOTE = 5000  # characters in the description of an MLflow run
FILES, SUMMARY = "files", "summary.json"  # in the cache entry of a comparison
Tables = dict[str, pd.DataFrame]  # each is saved as NAME.csv


def summarise(
    workspace: Workspace, runs: list[Run], parents: list[Outcome | None], tables: Tables
) -> str:
    """Compare the runs, save and log the comparison, and return it as text.

    Args:
        workspace: Where the cache and the MLflow store are.
        runs: The finished runs.
        parents: For each run, its sweep's MLflow run, or None if it is not part of a sweep.
        tables: Further tables to save, such as the trials of a search.
    """
    made = Cache(workspace.cache)(compare_runs)(runs)
    text = read_json(made / SUMMARY)["text"]
    if "choices" in tables:
        text += f"\n\nEach fold chose:\n{tables['choices'].to_string(index=False)}"
    folder = Path(os.path.commonpath([run.folder.absolute() for run in runs]))
    files = []
    if len(runs) > 1 or tables:
        folder = folder if len(runs) > 1 else folder.parent
        files = write_tables(folder, tables, made / FILES)
    for parent in {parent["run_id"]: parent for parent in parents if parent}.values():
        children = [run for run, own in zip(runs, parents, strict=True) if own == parent]
        best = read_json(Cache(workspace.cache)(compare_runs)(children) / SUMMARY)
        try:
            _log(workspace, parent, children[best["best"]], best["scores"], files, text)
        except HaarbeatError as error:
            warn(f"the sweep's comparison is only in its folder, since {error}")
    shown = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    return f"{text}\n\nSaved in {shown}"


def write_tables(folder: Path, tables: Tables, others: Path | None = None) -> list[Path]:
    """Replace a sweep's own files with the tables and the files in `others`. Return their paths."""
    output = Output(folder, "run", option="run_dir")
    with output.writing() as draft:
        if others:
            shutil.copytree(others, draft, dirs_exist_ok=True)
        for name, table in tables.items():
            write_csv(draft / f"{name}.csv", table)
    return output.files()


def compare_runs(folder: Path, runs: list[Run]) -> None:
    """A cached step: write the comparison's files, its text, and which run is best."""
    # These are slow to import, and a repeated sweep does not need them.
    from haarbeat.evaluation.configurations import configurations, ranked
    from haarbeat.evaluation.metrics import HEADLINE
    from haarbeat.report.comparison import compared

    table, text = compared(runs)
    (folder / FILES).mkdir()
    if len(runs) > 1:
        text += _write_files(folder / FILES, runs, table)
    best = ranked(configurations(runs))[0]
    scores = {key: best.mean(key) for key in (*HEADLINE, "macro_auc")}
    scores = {key: value for key, value in scores.items() if not np.isnan(value)}
    position = [run.folder for run in runs].index(best.first.folder)
    write_json(folder / SUMMARY, {"text": text, "best": position, "scores": scores})


def _write_files(folder: Path, runs: list[Run], comparison: pd.DataFrame) -> str:
    """Return a sentence for each contrast."""
    from haarbeat.evaluation.contrasts import contrasts
    from haarbeat.report import words
    from haarbeat.report.figures.feature_study import curve
    from haarbeat.report.figures.forest import forest
    from haarbeat.report.figures.sweeps import CHARTS

    for name, table in {"comparison": comparison, "feature_study": curve(runs)}.items():
        if len(table):
            write_csv(folder / f"{name}.csv", table)
            CHARTS[name](table).save(folder / name)
    if not len(differences := contrasts(runs)):
        return ""
    write_csv(folder / "contrasts.csv", differences)
    forest(differences, words.about(runs), words.warning(runs)).save(folder / "forest")
    return "\n\n" + "\n".join(differences.sentence)


@content.register
def _(run: Run) -> Any:
    """A comparison reads a run's tables and settings, but not where or when it was made."""
    info = run.info.model_dump(mode="json", exclude={"mlflow_run_id"})
    settings = {key: value for key, value in run.config.items() if key in RESULT_KEYS}
    files = [*sorted(run.folder.glob("*.csv")), *run.folder.glob("cost.json")]
    return info, settings, run.metrics, {file.name: file_digest(file) for file in files}


def _log(
    workspace: Workspace,
    parent: Outcome,
    best: Run,
    scores: dict[str, float],
    files: list[Path],
    text: str,
) -> None:
    from haarbeat.pipeline.store.tracking import Tracker  # MLflow is slow to import

    tracker, run_id = Tracker(workspace, *parent["store"]), parent["run_id"]
    for file in files:
        tracker.log_file(run_id, file)
    tracker.log_metrics(run_id, scores)
    title = f"The scores are those of {best.name}, averaged over any repeats."
    shortened = text if len(text) < MAX_NOTE - 1000 else f"{text[: MAX_NOTE - 1000]}\n[…]"
    tags = {"best_run": best.name, "best_run_id": best.info.mlflow_run_id or ""}
    tracker.log_tags(run_id, tags | {"mlflow.note.content": f"{title}\n\n```\n{shortened}\n```"})

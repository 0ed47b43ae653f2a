"""Record in MLflow the runs that `dvc pull` has brought from a colleague's workspace."""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.progress import progress, say, warn
from haarbeat.evaluation.run import Run, find
from haarbeat.pipeline.config.schema import RESULT_KEYS
from haarbeat.pipeline.run.recording import NOT_COPIED, log_parameters, log_run
from haarbeat.pipeline.store.tracking import Tracker
from haarbeat.pipeline.store.workspace import Workspace


def record_pulled_runs(workspace: Workspace, uri: str) -> None:
    """Record each run under results/ that the store lacks. No run is recorded twice."""
    folders = [folder for folder in map(workspace.results, (False, True)) if folder.is_dir()]
    trackers: dict[str, Tracker] = {}
    recorded = 0
    for file in progress(find(folders, "run.json"), "runs"):
        try:
            run = Run.load(file.parent)
        except HaarbeatError as error:
            warn(f"{error}. It is not shown in MLflow")
            continue
        name = run.config["tracking"]["experiment"] + "-simulated" * run.info.simulated
        if name not in trackers:
            trackers[name] = Tracker(workspace, uri, name)
        if run.info.mlflow_run_id and not trackers[name].has_run(run.info.mlflow_run_id):
            _record(trackers[name], run, Path(os.path.relpath(file.parent, workspace.root)))
            recorded += 1
    if recorded:
        say(f"Recorded {recorded} run(s) from results/ that this MLflow store did not have")


def _record(tracker: Tracker, run: Run, place: Path) -> None:
    info = run.info
    tags = {"simulated": info.simulated, "leaks": info.leaks, "folder": place.as_posix()}
    origin = {"original_run_id": info.mlflow_run_id, "mlflow.source.git.commit": info.commit}
    source = {"mlflow.source.name": "dvc pull", "mlflow.source.type": "LOCAL"}
    with (
        tracker.run(run.name, tags | origin | source) as run_id,
        tempfile.TemporaryDirectory() as copy,
    ):
        # DVC may have made the files read-only, so their permissions are not copied.
        skipped = shutil.ignore_patterns(*NOT_COPIED)
        shutil.copytree(run.folder, copy, False, skipped, shutil.copyfile, dirs_exist_ok=True)
        settings = {key: value for key, value in run.config.items() if key in RESULT_KEYS}
        log_parameters(tracker, run_id, settings)
        log_run(tracker, run_id, replace(run, folder=Path(copy)), _tracked(run))


def _tracked(run: Run) -> dict[str, Any]:
    """Return the kept model's cost and curves, as far as the run's folder holds them."""
    cost, history = run.folder / "cost.json", []
    if (run.folder / "history.csv").exists():
        table = run.table("history")
        kept = table[table.fold == table.fold.iloc[-1]].drop(columns="fold")
        history = kept.dropna(axis=1, how="all").to_dict("records")
    patients = {patient for fold in run.info.folds for patient in fold.patients}
    costs = read_json(cost) if cost.exists() else {}
    return {"cost": costs, "history": history, "dataset": {"patients": len(patients)}}

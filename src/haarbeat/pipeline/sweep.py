"""`haarbeat run`: Hydra's own command line, for one run or a sweep."""

import os
import sys
import tempfile
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
import yaml
from filelock import FileLock
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from haarbeat.errors import HaarbeatError, OfflineError
from haarbeat.evaluation.run import Run
from haarbeat.files import read_json, write_json
from haarbeat.pipeline.config import Config, check, plain_errors, quote_path
from haarbeat.pipeline.workspace import Workspace
from haarbeat.progress import warn


def launch(workspace: Workspace, arguments: Sequence[str]) -> tuple[list[Run], list[str]]:
    """The finished runs, and a line for each job of a sweep that failed."""
    # Hydra's own two folder settings are taken as other names for run_dir.
    for key in ("hydra.run.dir=", "hydra.sweep.dir="):
        arguments = [argument.replace(key, "run_dir=", 1) for argument in arguments]
    workspace.cache.mkdir(parents=True, exist_ok=True)
    # Jobs may run in other processes, so they report through files.
    with tempfile.TemporaryDirectory(prefix="jobs-", dir=workspace.cache) as scratch:
        board = Path(scratch)
        overrides, flags = _sort_arguments(arguments)
        line = ["haarbeat run", *flags, *overrides, f"hydra.sweep.dir='{board}'"]
        GlobalHydra.instance().clear()
        status = "KILLED"
        try:
            with (
                patch.object(sys, "argv", line),
                patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
                plain_errors(),
            ):
                hydra.main(str(workspace.conf), "config", version_base="1.3")(_job)()
            outcomes = [read_json(file) for file in sorted(board.glob("job-*.json"))]
            failures = [outcome["error"] for outcome in outcomes if "error" in outcome]
            status = "FAILED" if failures else "FINISHED"
        finally:
            for file in board.glob("parent-*.json"):
                _end_parent(read_json(file), status)
    return [Run.load(Path(o["folder"])) for o in outcomes if "folder" in o], failures


def _sort_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Hydra's parser wants the overrides in one unbroken row."""
    overrides = [a for a in arguments if not a.startswith("-") and ("=" in a or a[:1] == "~")]
    return list(map(quote_path, overrides)), [a for a in arguments if a not in overrides]


def _job(composed: DictConfig) -> None:
    state, workspace = HydraConfig.get(), Workspace.find()
    board, overrides = Path(state.sweep.dir), list(state.overrides.task)
    if state.mode != RunMode.MULTIRUN:
        config = check(composed, overrides)
        from haarbeat.pipeline.runs import execute

        run = execute(workspace, config, Path(config.run_dir) if config.run_dir else None)
        return write_json(board / "job-0.json", {"folder": str(run.folder)})
    try:
        config = check(composed, overrides)
        from haarbeat.pipeline.runs import execute

        sweep = _parent(workspace, config, board)
        folder = Path(config.run_dir or sweep["folder"]) / f"{state.job.num:02}-{config.name}"
        outcome = {"folder": str(execute(workspace, config, folder, sweep["run_id"]).folder)}
    except OfflineError:
        raise  # no other job would fare better
    except Exception as error:
        if not isinstance(error, HaarbeatError | OSError):
            traceback.print_exc()
        typed = " ".join(o for o in overrides if not o.startswith("run_dir="))
        outcome = {"error": f"job {state.job.num} ({typed}): {error}"}
        warn(outcome["error"])
    write_json(board / f"job-{int(state.job.num):06}.json", outcome)


def _parent(workspace: Workspace, config: Config, board: Path) -> dict[str, Any]:
    """The sweep's MLflow run and folder, made by whichever job comes first."""
    from haarbeat.pipeline.tracking import Tracker

    tracker = Tracker(workspace, config)
    file = board / f"parent-{tracker.experiment}.json"
    with FileLock(board / "lock"):
        if not file.exists():
            mark = "SIMULATED-" * config.simulated
            folder = config.run_dir or str(workspace.new_folder(f"{mark}sweep", config.simulated))
            run_id = tracker.start(f"{mark}sweep {_swept(board)}"[:250], {"sweep": True})
            write_json(
                file, {"run_id": run_id, "folder": folder, "uri": tracker.client.tracking_uri}
            )
        return read_json(file)


def _swept(board: Path) -> str:
    typed = yaml.safe_load((board / "multirun.yaml").read_text())["hydra"]["overrides"]["task"]
    return " ".join(override for override in typed if not override.startswith("run_dir="))


def _end_parent(parent: dict[str, Any], status: str) -> None:
    from mlflow import MlflowClient

    MlflowClient(parent["uri"]).set_terminated(parent["run_id"], status)

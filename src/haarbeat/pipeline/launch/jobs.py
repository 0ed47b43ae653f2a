"""What Hydra's launchers call. Jobs may run on other machines, so they report through files."""

import math
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
from filelock import FileLock
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from haarbeat.core.errors import ChoiceError, HaarbeatError, OfflineError
from haarbeat.core.files import read_json, write_json
from haarbeat.core.progress import say, warn
from haarbeat.core.workers import die_with_parent
from haarbeat.pipeline.config.composing import check
from haarbeat.pipeline.config.precedence import restoring
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.store.workspace import Workspace

TYPED = "typed.json"  # the sweep's overrides
Outcome = dict[str, Any]


@dataclass(frozen=True)
class JobFolder:
    """A folder that the launching process and its jobs share."""

    folder: Path

    def post(self, number: int, outcome: Outcome) -> None:
        write_json(self.folder / f"job-{number:06}.json", outcome)

    def read(self, kind: str) -> list[Outcome]:
        return [read_json(file) for file in sorted(self.folder.glob(f"{kind}-*.json"))]

    def parent(self, workspace: Workspace, config: Config, overrides: list[str]) -> Outcome:
        """The sweep's MLflow run and folder, made by whichever job comes first."""
        from haarbeat.pipeline.store.tracking import Tracker

        tracker = Tracker(workspace, *config.store)
        file = self.folder / f"parent-{tracker.experiment}.json"
        with FileLock(self.folder / "lock"):
            if not file.exists():
                name = "SIMULATED-sweep" if config.simulated else "sweep"
                folder = config.run_dir or str(workspace.new_folder(name, config.simulated))
                name += f" {_shown(read_json(self.folder / TYPED))}"
                # The launching process owns it, and the jobs' folder bears that owner's name.
                run_id = tracker.start(name, {"sweep": True}, None, self.folder.name)
                write_json(file, {"run_id": run_id, "folder": folder, "overrides": overrides})
            return read_json(file)


def job(composed: DictConfig) -> float:
    """The result is what a search minimises."""
    die_with_parent()
    state, workspace = HydraConfig.get(), Workspace.find()
    jobs, overrides = JobFolder(Path(state.sweep.dir)), list(state.overrides.task)
    if state.runtime.choices.get("experiment") and (restored := restoring(composed, overrides)):
        composed = hydra.compose(state.job.config_name, [*restored, *overrides])
    if state.mode != RunMode.MULTIRUN:
        jobs.post(0, _work(workspace, check(workspace, composed, overrides), overrides))
        return 0
    number = int(state.job.num)
    searching = "optuna" in state.sweeper._target_
    killed = "it was killed, perhaps for lack of memory or time"
    jobs.post(number, {"error": f"job {number} ({_shown(overrides)}): {killed}"})
    try:
        config = check(workspace, composed, overrides)
        parent = jobs.parent(workspace, config, overrides)
        if searching:
            outcome = _trial(workspace, config, overrides, parent)
        else:
            outcome = _work(workspace, config, overrides, parent, number)
    except Exception as error:
        if searching and isinstance(error, ChoiceError):
            raise  # no other trial would fare better
        outcome = failure(f"job {number}", error, overrides)
    jobs.post(number, outcome)
    return outcome.get("validation_loss", math.inf)


def failure(title: str, error: Exception, overrides: Sequence[str]) -> Outcome:
    """What lets the other jobs go on, unless none would fare better."""
    if isinstance(error, OfflineError):
        raise error
    if not isinstance(error, HaarbeatError | OSError):
        traceback.print_exception(error)
    warn(message := f"{title} ({_shown(overrides)}): {error}")
    return {"error": message}


def run_in_sweep(workspace: Workspace, config: Config, parent: Outcome, number: int) -> Outcome:
    from haarbeat.pipeline.run.execute import execute
    from haarbeat.pipeline.run.setup import Setup

    folder = Path(config.run_dir or parent["folder"]) / f"{number:02}-{config.name}"
    return {"folder": str(execute(Setup(workspace, config), folder, parent["run_id"]).folder)}


def _work(
    workspace: Workspace,
    config: Config,
    overrides: list[str],
    parent: Outcome | None = None,
    number: int = 0,
) -> Outcome:
    from haarbeat.pipeline.run.execute import execute, train_fold
    from haarbeat.pipeline.run.setup import Setup

    if config.fold is not None:
        if not parent:
            raise HaarbeatError("fold spreads a run over a sweep's jobs: use -m 'fold=range(5)'")
        train_fold(Setup(workspace, config), config.fold)
        whole = [o for o in overrides if not o.lstrip("+").startswith("fold=")]
        return {"whole": whole, "parent": parent}
    if parent:
        return run_in_sweep(workspace, config, parent, number)
    run = execute(Setup(workspace, config), Path(config.run_dir) if config.run_dir else None)
    return {"folder": str(run.folder)}


def _trial(workspace: Workspace, config: Config, overrides: list[str], parent: Outcome) -> Outcome:
    from haarbeat.pipeline.run.execute import trial
    from haarbeat.pipeline.run.setup import Setup

    outcome = trial(Setup(workspace, config), parent["run_id"])
    say(f"  validation loss {outcome['validation_loss']:.4f}")
    return outcome | {"whole": overrides, "parent": parent}


def _shown(overrides: Sequence[str]) -> str:
    """Less what may hold a private path or a password."""
    return " ".join(o for o in overrides if not o.startswith(("run_dir=", "tracking.uri=")))

"""What Hydra's launchers call. Jobs may run on other machines, so they report through files."""

import math
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import current_process
from pathlib import Path
from typing import Any

import hydra
from filelock import FileLock
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from haarbeat.core.errors import ChoiceError, HaarbeatError, OfflineError
from haarbeat.core.files import digest, read_json, write_json
from haarbeat.core.progress import held_back, say, warn
from haarbeat.core.settings import shown
from haarbeat.core.workers import become_worker
from haarbeat.pipeline.config.composing import check, resolved
from haarbeat.pipeline.config.precedence import restoring
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.launch.planning import Planned
from haarbeat.pipeline.run.setup import Setup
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

    def parent(self, workspace: Workspace, config: Config) -> Outcome:
        """The sweep's MLflow run and folder, made by whichever job comes first."""
        from haarbeat.pipeline.store.tracking import Tracker, source_tags

        file = self.folder / f"parent-{digest(config.store)}.json"
        with FileLock(self.folder / "lock"):
            if not file.exists():
                tracker, typed = Tracker(workspace, *config.store), read_json(self.folder / TYPED)
                name = "SIMULATED-sweep" if config.simulated else "sweep"
                folder = config.run_dir or str(workspace.new_folder(name, config.simulated))
                tags = {"sweep": True} | source_tags(["-m", *typed], workspace.commit())
                # The launching process owns it, and the jobs' folder bears that owner's name.
                run_id = tracker.start(f"{name} {shown(typed)}", tags, None, self.folder.name)
                write_json(file, {"run_id": run_id, "folder": folder, "store": config.store})
            return read_json(file)


def job(composed: DictConfig, planned: list[Planned]) -> float:
    """The result is what a search minimises. A job of a local sweep only joins `planned`."""
    if "Loky" in current_process().name:
        become_worker()
    state, workspace = HydraConfig.get(), Workspace.find()
    jobs, overrides = JobFolder(Path(state.sweep.dir)), list(state.overrides.task)
    if state.runtime.choices.get("experiment") and (restored := restoring(composed, overrides)):
        composed = hydra.compose(state.job.config_name, [*restored, *overrides])
    if state.mode != RunMode.MULTIRUN:
        jobs.post(0, work(Setup(workspace, check(workspace, composed, overrides))))
        return 0
    number = int(state.job.num)
    if can_wait(state):
        with suppress(HaarbeatError):  # or it fails below, as any job does
            planned.append({"number": number, "overrides": overrides, "values": resolved(composed)})
            return 0

    def run() -> Outcome:
        setup = Setup(workspace, check(workspace, composed, overrides))
        parent = jobs.parent(workspace, setup.config)
        return _trial(setup, parent) if searching else work(setup, parent, number)

    searching = "optuna" in state.sweeper._target_
    return reported(jobs, number, overrides, run, searching).get("validation_loss", math.inf)


def reported(
    jobs: JobFolder,
    number: int,
    overrides: Sequence[str],
    run: Callable[[], Outcome],
    searching: bool = False,
) -> Outcome:
    killed = "it was killed, perhaps for lack of memory or time"
    jobs.post(number, {"error": f"job {number} ({shown(overrides)}): {killed}"})
    try:
        outcome = run()
    except Exception as error:
        if searching and isinstance(error, ChoiceError):
            raise  # no other trial would fare better
        outcome = failure(f"job {number}", error, overrides)
    jobs.post(number, outcome | {"warnings": held_back()})
    return outcome


def failure(title: str, error: Exception, overrides: Sequence[str]) -> Outcome:
    """What lets the other jobs go on, unless none would fare better."""
    if isinstance(error, OfflineError):
        raise error
    if not isinstance(error, HaarbeatError | OSError):
        traceback.print_exception(error)
    warn(message := f"{title} ({shown(overrides)}): {error}")
    return {"error": message}


def work(setup: Setup, parent: Outcome | None = None, number: int = 0) -> Outcome:
    from haarbeat.pipeline.run.execute import execute, train_fold

    config = setup.config
    if config.fold is not None:
        if not parent:
            raise HaarbeatError("fold spreads a run over a sweep's jobs: use -m 'fold=range(5)'")
        train_fold(setup, config.fold)
        whole = [o for o in config.overrides if not o.lstrip("+").startswith("fold=")]
        return {"whole": whole, "parent": parent}
    if not parent:
        run = execute(setup, Path(config.run_dir) if config.run_dir else None)
        return {"folder": str(run.folder)}
    folder = Path(config.run_dir or parent["folder"]) / f"{number:02}-{config.name}"
    return {"folder": str(execute(setup, folder, parent["run_id"]).folder), "parent": parent}


def can_wait(state: HydraConf) -> bool:
    """Whether Hydra would only have run the job, here and in its turn."""
    plain = state.launcher._target_.endswith(".BasicLauncher") and not state.job.chdir
    hooked = state.callbacks or state.job.env_set
    return plain and state.sweeper._target_.endswith(".BasicSweeper") and not hooked


def _trial(setup: Setup, parent: Outcome) -> Outcome:
    from haarbeat.pipeline.run.execute import trial

    outcome = trial(setup, parent["run_id"])
    say(f"  validation loss {outcome['validation_loss']:.4f}")
    return outcome | {"whole": list(setup.config.overrides), "parent": parent}

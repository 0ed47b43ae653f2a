"""The work of one job. Jobs may run on other machines, so they report through files."""

import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from haarbeat.core.errors import ChoiceError, HaarbeatError, OfflineError
from haarbeat.core.files import digest, read_json, write_json
from haarbeat.core.progress import held_back, warn
from haarbeat.core.settings import shown
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.folder import sweep_output
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import Workspace

Outcome = dict[str, Any]  # what a job reports: a run's `folder`, an `error`, or a trial's scores


@dataclass(frozen=True)
class JobFolder:
    """A folder that the launching process and its jobs share."""

    folder: Path
    typed: tuple[str, ...] = ()  # the overrides of the whole sweep
    searching: bool = False  # whether each job is a trial of a search

    def post(self, number: int, outcome: Outcome) -> None:
        write_json(self.folder / f"job-{number:06}.json", outcome)

    def outcome(self, number: int) -> Outcome:
        return read_json(self.folder / f"job-{number:06}.json")

    def read(self, kind: str) -> list[Outcome]:
        """Return what has been posted about each `job`, or about each `parent` run."""
        return [read_json(file) for file in sorted(self.folder.glob(f"{kind}-*.json"))]

    def parent(self, workspace: Workspace, config: Config) -> Outcome:
        """Return the sweep's MLflow run and folder. The first job to ask prepares both."""
        file = self.folder / f"parent-{digest(config.store)}.json"
        with FileLock(self.folder / "lock"):
            if not file.exists():
                write_json(file, self._start_parent(workspace, config))
            if config.run_folder:
                self._clear_once(config.run_folder)
            return read_json(file)

    def _start_parent(self, workspace: Workspace, config: Config) -> Outcome:
        from haarbeat.pipeline.store.names import source_tags
        from haarbeat.pipeline.store.tracking import Tracker  # MLflow is slow to import

        tracker = Tracker(workspace, *config.store)
        name = "SIMULATED-sweep" if config.simulated else "sweep"
        folder = config.run_folder or workspace.new_folder(name, config.simulated)
        tags = {"sweep": True} | source_tags(["-m", *self.typed], workspace.commit())
        # The launching process owns the run, and this folder is named after that owner.
        run_id = tracker.start(f"{name} {shown(self.typed)}", tags, None, self.folder.name)
        return {"run_id": run_id, "folder": str(folder), "store": config.store}

    def _clear_once(self, run_dir: Path) -> None:
        """Remove an earlier result, so that its runs do not stand beside the new ones."""
        cleared = self.folder / f"cleared-{digest(str(run_dir.resolve()))}"
        if not cleared.exists():
            output = sweep_output(run_dir)
            with output.writing(in_place=True):
                cleared.touch()


def run_and_report(
    jobs: JobFolder, number: int, overrides: Sequence[str], make_setup: Callable[[], Setup]
) -> float:
    """Run one job of a sweep and post its outcome. Return the loss that a search minimises."""
    killed = "it was killed, perhaps for lack of memory or time"
    jobs.post(number, {"error": f"job {number} ({shown(overrides)}): {killed}", "running": True})
    try:
        setup = make_setup()
        parent = jobs.parent(setup.workspace, setup.config)
        if jobs.searching:
            from haarbeat.pipeline.launch.trials import run_trial  # slow to import

            outcome = run_trial(setup, parent["run_id"])
            outcome |= {"settings": _without_fold(overrides), "parent": parent}
        else:
            outcome = work(setup, parent, number)
    except Exception as error:
        if jobs.searching and isinstance(error, ChoiceError):
            raise  # every other trial would fail in the same way
        outcome = failure(f"job {number}", error, overrides)
    jobs.post(number, outcome | {"warnings": held_back()})
    return outcome.get("validation_loss", math.inf)


def failure(title: str, error: Exception, overrides: Sequence[str]) -> Outcome:
    """Turn an error into an outcome, so that the other jobs go on. Being offline stops them all."""
    if isinstance(error, OfflineError):
        raise error
    if not isinstance(error, HaarbeatError | OSError):
        traceback.print_exception(error)
    warn(message := f"{title} ({shown(overrides)}): {error}")
    return {"error": message}


def work(setup: Setup, parent: Outcome | None = None, number: int = 0) -> Outcome:
    """Make a whole run or, with `fold`, train one fold of it."""
    from haarbeat.pipeline.run.execute import execute, train_fold

    config, run_dir = setup.config, setup.config.run_folder
    if config.fold is not None:
        if not parent:
            raise HaarbeatError("fold spreads a run over a sweep's jobs: use -m 'fold=range(5)'")
        train_fold(setup, config.fold)
        return {"whole": _without_fold(config.overrides), "parent": parent}
    if not parent:
        return {"folder": str(execute(setup, run_dir).folder)}
    folder = (run_dir or Path(parent["folder"])) / f"{number:02}-{config.name}"
    return {"folder": str(execute(setup, folder, parent["run_id"]).folder), "parent": parent}


def _without_fold(overrides: Sequence[str]) -> list[str]:
    return [override for override in overrides if not override.lstrip("+").startswith("fold=")]

"""`haarbeat run`: Hydra's own command line, for one run, a sweep or a search."""

import os
import re
import shutil
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from traceback import walk_tb
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.plugins.sweeper import Sweeper
from omegaconf import DictConfig

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json
from haarbeat.core.pool import WorkerError
from haarbeat.core.progress import warn
from haarbeat.core.workers import cores
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.composing import plain_errors, quote_path, reading
from haarbeat.pipeline.config.precedence import restoring
from haarbeat.pipeline.launch.conclusion import conclude
from haarbeat.pipeline.launch.jobs import TYPED, JobFolder, Outcome, can_wait, job
from haarbeat.pipeline.launch.local import run_locally
from haarbeat.pipeline.launch.planning import Planned, StoredPlan
from haarbeat.pipeline.launch.slurm import waiting_for_every_job
from haarbeat.pipeline.launch.swapping import swapped
from haarbeat.pipeline.store.run_locks import RunLocks
from haarbeat.pipeline.store.workspace import Workspace

MULTIRUN = {"-m", "--multirun"}


def launch(workspace: Workspace, arguments: Sequence[str]) -> tuple[list[Run], str]:
    """The finished runs and, if any job of a sweep failed, a message that names each."""
    with RunLocks(workspace.store).new() as owner:
        jobs, status = JobFolder(workspace.cache / "jobs" / owner), "KILLED"
        write_json(jobs.folder / TYPED, [a for a in arguments if not a.startswith("-")])
        try:
            stopped = _run_jobs(workspace, jobs, arguments)
            outcomes = jobs.read("job")
            for warning in (text for outcome in outcomes for text in outcome.get("warnings", ())):
                warn(warning)
            outcomes += conclude(workspace, outcomes)
            runs = _finished(workspace, jobs, [o for o in outcomes if "folder" in o])
            failures = [outcome["error"] for outcome in outcomes if "error" in outcome]
            if failures:
                failures.insert(0, f"{len(failures)} of {len(outcomes)} jobs failed")
            failures += stopped
            status = "FAILED" if failures else "FINISHED"
        except Exception:
            status = "FAILED"
            raise
        finally:
            for parent in jobs.read("parent"):
                _end(workspace, parent, status)
            shutil.rmtree(jobs.folder, ignore_errors=True)
    return runs, "\n  ".join(failures)


def _run_jobs(workspace: Workspace, jobs: JobFolder, arguments: Sequence[str]) -> list[str]:
    """Why the launcher gave up, if it did, as it does when a worker is killed."""
    stored, workers = StoredPlan(workspace, arguments, _hand_to_hydra), None
    if "hydra/launcher=basic" in arguments:
        workers = 1
    elif stored.repeatable:
        arguments, workers = _without_joblib(arguments)
    if not (planned := stored.read() if MULTIRUN & set(arguments) else []):
        if stopped := _hand_to_hydra(workspace, jobs, arguments, planned):
            return stopped
        if planned and not jobs.read("job"):
            stored.write(planned)
    try:
        run_locally(workspace, jobs, planned, workers)
    except WorkerError as error:
        return [str(error)]
    return []


def _without_joblib(arguments: Sequence[str]) -> tuple[Sequence[str], int | None]:
    """What Hydra's joblib launcher would do for a plain grid, our own workers do sooner."""
    own = dict(a.partition("=")[::2] for a in arguments if a.startswith(("hydra", "search=")))
    count = own.pop("hydra.launcher.n_jobs", "-1")
    others = [key for key in own if key != "hydra/launcher" and not key.endswith("_logging")]
    if own.get("hydra/launcher") != "joblib" or others or not re.fullmatch(r"-1|[1-9]\d*", count):
        return arguments, None
    kept = [a for a in arguments if not a.startswith(("hydra/launcher=", "hydra.launcher."))]
    return kept, cores() if count == "-1" else int(count)


def _finished(workspace: Workspace, jobs: JobFolder, outcomes: list[Outcome]) -> list[Run]:
    """The runs, whose sweep now has its tables and charts."""
    runs = [Run.load(Path(outcome["folder"])) for outcome in outcomes]
    if not runs or not (parents := jobs.read("parent")):
        return runs
    from haarbeat.pipeline.launch.overview import log_overview, write_overview
    from haarbeat.pipeline.store.tracking import Tracker

    files, text = write_overview(runs, workspace.cache)
    for parent in parents:
        if children := [r for r, o in zip(runs, outcomes, strict=True) if o["parent"] == parent]:
            try:
                tracker = Tracker(workspace, *parent["store"])
                log_overview(tracker, parent["run_id"], children, files, text)
            except HaarbeatError as error:
                warn(f"the sweep's comparison is only in its folder, since {error}")
    return runs


def _command_line(workspace: Workspace, jobs: JobFolder, arguments: Sequence[str]) -> list[str]:
    # Hydra's own two folder settings are taken as other names for run_dir.
    for key in ("hydra.run.dir=", "hydra.sweep.dir="):
        arguments = [argument.replace(key, "run_dir=", 1) for argument in arguments]
    # Hydra's parser wants the overrides in one unbroken row.
    overrides = [a for a in arguments if not a.startswith("-") and ("=" in a or a[:1] == "~")]
    flags = [argument for argument in arguments if argument not in overrides]
    own = [f"hydra.sweep.dir='{jobs.folder}'"]
    if any(flag.startswith(("-c", "--cfg")) for flag in flags):  # it shows what a job would get
        with suppress(HaarbeatError), reading(workspace):  # Hydra will name any fault itself
            own += restoring(hydra.compose("config", list(map(quote_path, overrides))), overrides)
    if _uses_submitit(overrides):
        # The jobs' logs must outlive the jobs.
        own.append(f"hydra.launcher.submitit_folder='{workspace.root / 'runs' / 'logs' / '%j'}'")
        flags += ["-m"] * set(flags).isdisjoint({*MULTIRUN, "-c", "--cfg"})
    return ["haarbeat run", *flags, *own, *map(quote_path, overrides)]


def _uses_submitit(arguments: Sequence[str]) -> bool:
    return any(argument.startswith("hydra/launcher=submitit") for argument in arguments)


def _hand_to_hydra(
    workspace: Workspace, jobs: JobFolder, arguments: Sequence[str], planned: list[Planned]
) -> list[str]:
    """Hydra runs the jobs, or adds them to `planned`."""

    def run(composed: DictConfig) -> float:
        return job(composed, planned)

    def check_batch(sweeper: Any, batch: Sequence[Sequence[str]]) -> None:
        """Hydra composes each job twice, so as to fail early. Planning does so anyway."""
        if not can_wait(sweeper.config.hydra):
            validate_batch(sweeper, batch)

    validate_batch = Sweeper.validate_batch_is_legal
    line = _command_line(workspace, jobs, arguments)
    GlobalHydra.instance().clear()
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints an error and exits, in place of raising
    try:
        with (
            swapped(sys, "argv", line),
            swapped(Sweeper, "validate_batch_is_legal", check_batch),
            plain_errors(),
            waiting_for_every_job() if _uses_submitit(line) else nullcontext(),
        ):
            hydra.main(str(workspace.conf), "config", version_base="1.3")(run)()
    except Exception as error:
        if _from_optunas_storage(error):
            raise HaarbeatError(
                "the Optuna that Hydra needs cannot use a database: leave hydra.sweeper.storage "
                "out. The trials go to trials.csv and MLflow, and the same command resumes a search"
            ) from error
        if not (isinstance(error, RuntimeError) and (MULTIRUN & set(line) or jobs.read("parent"))):
            raise
        cause = str(error).strip().split("\n")[0]
        remedy = "The same command resumes" if jobs.read("job") else "Check hydra/launcher"
        return [f"the launcher stopped ({cause}). {remedy}"]
    return []


def _from_optunas_storage(error: Exception) -> bool:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return any(module.startswith("optuna.storages._rdb") for module in modules)


def _end(workspace: Workspace, parent: Outcome, status: str) -> None:
    from haarbeat.pipeline.store.tracking import Tracker

    # If MLflow is down the jobs have said so, and the next command ends this run.
    with suppress(HaarbeatError):
        Tracker(workspace, *parent["store"]).end(parent["run_id"], status)

"""`haarbeat run`: Hydra's own command line, for one run, a sweep or a search."""

import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from traceback import walk_tb

import hydra
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.pool import WorkerError
from haarbeat.core.progress import warn
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.composing import plain_errors
from haarbeat.pipeline.launch.command_line import CommandLine
from haarbeat.pipeline.launch.conclusion import assemble_runs
from haarbeat.pipeline.launch.jobs import JobFolder, Outcome
from haarbeat.pipeline.launch.local import run_locally
from haarbeat.pipeline.launch.overview import Tables, summarise
from haarbeat.pipeline.launch.planning import StoredPlan
from haarbeat.pipeline.launch.search import Search
from haarbeat.pipeline.launch.slurm import watching_jobs
from haarbeat.pipeline.launch.task import Task
from haarbeat.pipeline.run.folder import sweep_output
from haarbeat.pipeline.store.run_locks import RunLocks
from haarbeat.pipeline.store.workspace import Workspace


class _LauncherStopped(Exception):
    """The launcher gave up before all jobs had ended, as it does when a worker is killed."""


def launch(
    workspace: Workspace, arguments: Sequence[str], show: bool = False
) -> tuple[list[Run], str]:
    """Run what `haarbeat run` would.

    Args:
        workspace: Where the settings, the cache and the MLflow store are.
        arguments: Hydra's flags and overrides.
        show: Whether to print the table of scores, and where the runs are saved.

    Returns:
        The finished runs, and a message that names each failed job. It is empty if none failed.
    """
    with _job_folder(workspace, arguments) as (jobs, failures):
        tables: Tables = {}
        concluded: list[Outcome] = []
        try:
            concluded, tables = _run_jobs(workspace, jobs, arguments)
        except (_LauncherStopped, WorkerError) as error:
            failures.append(str(error))
        outcomes = jobs.read("job") + concluded
        for warning in (text for outcome in outcomes for text in outcome.get("warnings", ())):
            warn(warning)
        if errors := [outcome["error"] for outcome in outcomes if "error" in outcome]:
            failures[:0] = [f"{len(errors)} of {len(outcomes)} jobs failed", *errors]
        finished = [outcome for outcome in outcomes if "folder" in outcome]
        runs = [Run.load(Path(outcome["folder"])) for outcome in finished]
        parents = [outcome.get("parent") for outcome in finished]
        if runs and (show or any(parents)):
            summary = summarise(workspace, runs, parents, tables)
            if show:
                print(summary)
    return runs, "\n  ".join(failures)


@contextmanager
def _job_folder(
    workspace: Workspace, arguments: Sequence[str]
) -> Iterator[tuple[JobFolder, list[str]]]:
    """Yield the jobs' folder and a list for failures. Afterwards, end the sweep's MLflow runs."""
    with RunLocks(workspace.store).new() as owner:
        typed = tuple(argument for argument in arguments if not argument.startswith("-"))
        jobs, status = JobFolder(workspace.cache / "jobs" / owner, typed), "KILLED"
        jobs.folder.mkdir(parents=True)
        failures: list[str] = []
        try:
            yield jobs, failures
            status = "FAILED" if failures else "FINISHED"
        except Exception:
            status = "FAILED"
            raise
        finally:
            for parent in jobs.read("parent"):
                _end(workspace, parent, status)
            shutil.rmtree(jobs.folder, ignore_errors=True)


def _run_jobs(
    workspace: Workspace, jobs: JobFolder, arguments: Sequence[str]
) -> tuple[list[Outcome], Tables]:
    """The jobs report to their folder. Return the runs made from them, and a search's tables."""
    stored = StoredPlan(workspace, arguments, Task)
    if plans := stored.read():
        _check_folder(plans[0]["values"]["run_dir"])
        run_locally(workspace, jobs, plans)
        return assemble_runs(workspace, jobs.read("job")), {}
    line = CommandLine.read(workspace, arguments)
    if line.fixed and line.sweeps and not line.only_shows and not _varies(line, "run_dir"):
        _check_folder(line.fixed.run_dir)
    if line.searches and not line.only_shows:
        search, jobs = Search.of(line), replace(jobs, searching=True)
        for more in search.rounds(jobs):
            _call_hydra(line, Task(workspace, jobs, line.partial_keys, len(jobs.read("job"))), more)
        return search.conclude(workspace, jobs)
    _call_hydra(line, task := Task(workspace, jobs, line.partial_keys))
    if task.error:
        raise task.error
    if task.plans and len(task.plans) == len(jobs.read("job")):
        stored.write(task.plans)
    return assemble_runs(workspace, jobs.read("job")), {}


def _varies(line: CommandLine, key: str) -> bool:
    return key in line.swept or OmegaConf.is_interpolation(line.fixed, key)


def _check_folder(run_dir: str | None) -> None:
    """Refuse once, before any job starts, if a user's file is in the way."""
    if run_dir:
        sweep_output(Path(run_dir).expanduser()).check()


def _call_hydra(line: CommandLine, task: Task, more: Sequence[str] = ()) -> None:
    jobs, logs = task.jobs, task.workspace.root / "runs" / "logs" / task.jobs.folder.name
    on_slurm = line.launcher.endswith("SlurmLauncher")
    GlobalHydra.instance().clear()
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise an error, and not print it and exit
    before, sys.argv = sys.argv, line.argv(jobs.folder, logs, more)
    try:
        with (
            plain_errors(),
            watching_jobs(jobs, logs, on_slurm) if line.uses_submitit else nullcontext(),
        ):
            hydra.main(str(task.workspace.conf), "config", version_base="1.3")(task)()
    except Exception as error:
        if _from_optunas_storage(error):
            raise HaarbeatError(
                "the Optuna that Hydra needs cannot use a database: leave hydra.sweeper.storage "
                "out. The trials go to trials.csv and MLflow, and the same command resumes a search"
            ) from error
        if not (isinstance(error, RuntimeError) and line.sweeps):
            raise
        cause = str(error).strip().split("\n")[0]
        remedy = "The same command resumes" if jobs.read("job") else "Check hydra/launcher"
        raise _LauncherStopped(f"the launcher stopped ({cause}). {remedy}") from error
    finally:
        sys.argv = before


def _from_optunas_storage(error: Exception) -> bool:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return any(module.startswith("optuna.storages._rdb") for module in modules)


def _end(workspace: Workspace, parent: Outcome, status: str) -> None:
    from haarbeat.pipeline.store.tracking import Tracker

    # If MLflow is down, the jobs have said so, and the next command will end this run.
    with suppress(HaarbeatError):
        Tracker(workspace, *parent["store"]).end(parent["run_id"], status)

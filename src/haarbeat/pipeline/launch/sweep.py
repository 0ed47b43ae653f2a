"""`haarbeat run`: Hydra's own command line, for one run, a sweep or a search."""

import os
import shutil
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import hydra
from hydra.core.global_hydra import GlobalHydra

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.composing import compose, plain_errors, quote_path, reading
from haarbeat.pipeline.config.precedence import restoring
from haarbeat.pipeline.launch.conclusion import conclude
from haarbeat.pipeline.launch.jobs import TYPED, JobFolder, Outcome, job
from haarbeat.pipeline.launch.slurm import waiting_for_every_job
from haarbeat.pipeline.launch.swapping import swapped
from haarbeat.pipeline.store.run_locks import RunLocks
from haarbeat.pipeline.store.workspace import Workspace


def launch(workspace: Workspace, arguments: Sequence[str]) -> tuple[list[Run], str]:
    """The finished runs and, if any job of a sweep failed, a message that names each."""
    with RunLocks(workspace.store).new() as owner:
        jobs, status = JobFolder(workspace.cache / "jobs" / owner), "KILLED"
        write_json(jobs.folder / TYPED, [a for a in arguments if not a.startswith("-")])
        try:
            stopped = _hand_to_hydra(workspace, jobs, arguments)
            outcomes = jobs.read("job")
            outcomes += conclude(workspace, outcomes)
            folders = [Path(outcome["folder"]) for outcome in outcomes if "folder" in outcome]
            runs = list(map(Run.load, folders))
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
        flags += ["-m"] * set(flags).isdisjoint({"-m", "--multirun", "-c", "--cfg"})
    return ["haarbeat run", *flags, *own, *map(quote_path, overrides)]


def _uses_submitit(arguments: Sequence[str]) -> bool:
    return any(argument.startswith("hydra/launcher=submitit") for argument in arguments)


def _hand_to_hydra(workspace: Workspace, jobs: JobFolder, arguments: Sequence[str]) -> list[str]:
    """Why the launcher gave up, if it did, as it does when a worker is killed."""
    line = _command_line(workspace, jobs, arguments)
    GlobalHydra.instance().clear()
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints an error and exits, in place of raising
    try:
        with (
            swapped(sys, "argv", line),
            plain_errors(),
            waiting_for_every_job() if _uses_submitit(line) else nullcontext(),
        ):
            hydra.main(str(workspace.conf), "config", version_base="1.3")(job)()
    except RuntimeError as error:
        if not ({"-m", "--multirun"} & set(line) or jobs.read("parent")):
            raise
        cause = str(error).strip().split("\n")[0]
        remedy = "The same command resumes" if jobs.read("job") else "Check hydra/launcher"
        return [f"the launcher stopped ({cause}). {remedy}"]
    return []


def _end(workspace: Workspace, parent: Outcome, status: str) -> None:
    from haarbeat.pipeline.store.tracking import Tracker

    # If MLflow is down the jobs have said so, and the next command ends this run.
    with suppress(HaarbeatError):
        Tracker(workspace, *compose(workspace, parent["overrides"]).store).end(
            parent["run_id"], status
        )

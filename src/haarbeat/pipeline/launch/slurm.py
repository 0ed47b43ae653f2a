"""What Hydra's submitit launcher lacks: progress, and care for the jobs when it stops early."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from haarbeat.core.errors import needs
from haarbeat.core.progress import progress
from haarbeat.pipeline.launch.jobs import JobFolder

SUBMITTED = "_submitted.pkl"  # submitit writes one such file per job, after the job's id


@contextmanager
def watching_jobs(jobs: JobFolder, logs: Path, on_slurm: bool) -> Iterator[None]:
    """Wait for the other jobs if the launcher gives up on a killed one. Ctrl+C cancels them."""
    try:
        with _showing_progress(jobs, logs):
            try:
                yield
            except RuntimeError:
                _wait(logs, on_slurm)
                raise
    except KeyboardInterrupt:
        _cancel(logs, on_slurm)
        raise


def _job_ids(logs: Path) -> list[str]:
    return [file.name.removesuffix(SUBMITTED) for file in logs.glob(f"*{SUBMITTED}")]


def _wait(logs: Path, on_slurm: bool) -> None:
    with needs("cluster"):
        from submitit import SlurmJob

    if on_slurm:
        for job_id in _job_ids(logs):
            SlurmJob(logs, job_id).wait()
    else:
        psutil.wait_procs(_local_jobs(logs))


def _cancel(logs: Path, on_slurm: bool) -> None:
    with needs("cluster"):
        from submitit import SlurmJob

    if on_slurm:
        for job_id in _job_ids(logs):
            SlurmJob(logs, job_id).cancel(check=False)
    else:
        for process in _local_jobs(logs):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGINT)


def _local_jobs(logs: Path) -> list[psutil.Process]:
    """With `submitit_local`, a job's id is the id of a child process."""
    job_ids = _job_ids(logs)
    return [child for child in psutil.Process().children() if str(child.pid) in job_ids]


@contextmanager
def _showing_progress(jobs: JobFolder, logs: Path) -> Iterator[None]:
    def show() -> None:
        with progress(None, "jobs") as bar:
            while not finished.wait(2):
                bar.total = len(_job_ids(logs))
                bar.update(sum("running" not in job for job in jobs.read("job")) - bar.n)

    finished, thread = threading.Event(), threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()

"""What Hydra's submitit launcher lacks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from haarbeat.core.errors import needs
from haarbeat.core.progress import progress
from haarbeat.pipeline.launch.swapping import swapped


@contextmanager
def waiting_for_every_job() -> Iterator[None]:
    """The launcher gives up at the first job that was killed, and cancels none on Ctrl+C."""
    with needs("cluster"):
        from submitit import Executor

    submit = Executor.map_array

    def submit_and_wait(*arguments: Any) -> list[Any]:
        jobs = submit(*arguments)
        try:
            for job in progress(jobs, "jobs"):
                job.wait()
        except KeyboardInterrupt:
            for job in jobs:
                job.cancel(check=False)
            raise
        return jobs

    with swapped(Executor, "map_array", submit_and_wait):
        yield

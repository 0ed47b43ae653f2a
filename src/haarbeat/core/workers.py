"""How many worker processes fit on this machine, and how they end with their command."""

import atexit
import gc
import multiprocessing
import os
import threading
import time
from functools import cache

from haarbeat.core.progress import hold_back

WORKER_BYTES = 2 << 30  # of memory, which a run on a large cohort may take


def cores() -> int:
    """Return the number of cores that this process may use."""
    from joblib import cpu_count

    if multiprocessing.parent_process():  # the sweep's other workers use the other cores
        return 1
    if os.environ.keys() & {"SLURM_JOB_ID", "SUBMITIT_EXECUTOR"}:
        return int(os.getenv("SLURM_CPUS_ON_NODE", "1"))
    return cpu_count()


def room_in_memory() -> int:
    """Return how many workers fit in memory, but at least two."""
    from psutil import virtual_memory

    return max(2, virtual_memory().total // WORKER_BYTES)


@cache
def collect_rarely() -> None:
    """Run the garbage collector less often. It spends seconds on torch's and MLflow's objects."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@cache
def become_worker() -> None:
    """Make this worker exit when its parent dies, so that it does not keep holding locks."""

    def watch(parent: int | None) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if parent := multiprocessing.parent_process():
        threading.Thread(target=watch, args=[parent.pid], daemon=True).start()
        collect_rarely()
        hold_back()

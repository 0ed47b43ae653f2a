"""Worker processes: how many fit, and that none outlives its command."""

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
    """Those that are this process's to use."""
    from joblib import cpu_count

    if multiprocessing.parent_process():  # a sweep's other workers have the others
        return 1
    if os.environ.keys() & {"SLURM_JOB_ID", "SUBMITIT_EXECUTOR"}:
        return int(os.getenv("SLURM_CPUS_ON_NODE", "1"))
    return cpu_count()


def room_in_memory() -> int:
    """How many workers the machine's memory holds; two at least."""
    from psutil import virtual_memory

    return max(2, virtual_memory().total // WORKER_BYTES)


@cache
def collect_rarely() -> None:
    """Python's collector would take seconds over the objects of torch and MLflow."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@cache
def become_worker() -> None:
    """A killed command's workers would go on, and hold the locks that its repeat waits for."""

    def watch(parent: int | None) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if parent := multiprocessing.parent_process():
        threading.Thread(target=watch, args=[parent.pid], daemon=True).start()
        collect_rarely()
        hold_back()

"""Worker processes: how many fit, and that none outlives its command."""

import atexit
import gc
import multiprocessing
import os
import threading
import time
from functools import cache


def cores() -> int:
    """Those that are this process's to use."""
    from joblib import cpu_count

    if multiprocessing.parent_process():  # a sweep's other workers have the others
        return 1
    if os.environ.keys() & {"SLURM_JOB_ID", "SUBMITIT_EXECUTOR"}:
        return int(os.getenv("SLURM_CPUS_ON_NODE", "1"))
    return cpu_count()


@cache
def exit_quickly() -> None:
    """Python's last collections would take seconds over the objects of torch and MLflow."""
    atexit.register(gc.freeze)


@cache
def die_with_parent() -> None:
    """A killed command's workers would go on, and hold the locks that its repeat waits for."""

    def watch(parent: int | None) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if (
        parent := multiprocessing.parent_process()
    ) and "Loky" in multiprocessing.current_process().name:
        threading.Thread(target=watch, args=[parent.pid], daemon=True).start()
        exit_quickly()  # a command that ends waits for its workers

"""Train on several devices.

Lightning's `ddp` starts its command again for each device. Started again, `haarbeat run` would
wait for the cache's lock, which it holds itself. So it starts this module, which only trains.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json, write_json
from haarbeat.core.progress import hold_back
from haarbeat.training.fit import fit, make_trainer
from haarbeat.training.module import TrainingModule
from haarbeat.training.settings import History, OnEpoch

JOB, HISTORY, ERROR = "job.pickle", "history.json", "error.json"


def fit_on_devices(
    make_module: Callable[[], TrainingModule], folder: Path, on_epoch: OnEpoch
) -> History:
    """Fit in other processes, each of which makes its own module. The weights go to `folder`."""
    for leftover in (HISTORY, ERROR):
        (folder / leftover).unlink(missing_ok=True)
    with (folder / JOB).open("wb") as file:
        pickle.dump(sys.path, file)  # first, since it may lead to a user's code
        pickle.dump(make_module, file)
    process = subprocess.Popen([sys.executable, "-Pm", __name__, str(folder), str(os.getpid())])
    history: History = []
    try:
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
            rows = read_json(folder / HISTORY) if (folder / HISTORY).exists() else []
            for row in rows[len(history) :]:
                on_epoch(len(history), row)
                history.append(row)
            if process.returncode is not None:
                break
    finally:
        if process.returncode is None:
            _kill(process.pid)
            process.wait()
        (folder / JOB).unlink()
    if (folder / ERROR).exists():
        raise HaarbeatError(read_json(folder / ERROR))
    if process.returncode:
        raise HaarbeatError("training on several devices failed, with the error shown above")
    return history


def _kill(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        first = psutil.Process(pid)
        for process in [*first.children(recursive=True), first]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _end_with(command: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        while command.is_running() and command.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    _kill(os.getpid())


def _save_history(file: Path, module: TrainingModule, epoch: int, row: dict[str, float]) -> None:
    write_json(file, module.history)


def _main(folder: Path, command: int) -> None:
    threading.Thread(target=_end_with, args=[psutil.Process(command)], daemon=True).start()
    hold_back()  # the command has given the warnings already
    try:
        with (folder / JOB).open("rb") as file:
            sys.path[:] = pickle.load(file)
            module = pickle.load(file)()
        module.on_epoch = partial(_save_history, folder / HISTORY, module)
        fit(make_trainer(module.settings, folder, len(module.validation) > 0), module, folder)
    except HaarbeatError as error:
        write_json(folder / ERROR, str(error))
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    _main(Path(sys.argv[1]), int(sys.argv[2]))

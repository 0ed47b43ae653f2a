"""The command in processes of its own, which share one round of imports."""

import multiprocessing
import os
import signal
import sys
from pathlib import Path

from haarbeat.cli import main

CONTEXT = multiprocessing.get_context("forkserver")
OWN = (
    *("pipeline.launch.sweep", "pipeline.run.execute", "pipeline.run.outputs"),
    *("training.trainer", "models.estimator", "preprocess.biquads"),
    *("pipeline.run.scoring", "report.comparison", "report.figures.sweeps"),
    *("report.figures.run_figures", "report.pages.study", "pipeline.commands.stages"),
)
CONTEXT.set_forkserver_preload(
    [*(f"haarbeat.{name}" for name in OWN), "mlflow.store.tracking.sqlalchemy_store"]
)


def start(folder, line, fatal_write=None, fatal_signal=signal.SIGKILL):
    """It is killed as it begins that write or rename, and else leaves their count in `writes`."""
    process = CONTEXT.Process(target=_run, args=(folder, line, fatal_write, fatal_signal))
    process.start()
    return process


def finish(process):
    process.join(600)
    return process.exitcode


def _run(folder, line, fatal_write, fatal_signal):
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    folder.mkdir(exist_ok=True)
    os.chdir(folder)
    writes = 0

    def count(event, arguments):
        nonlocal writes
        writing = event == "os.rename" or (event == "open" and "w" in str(arguments[1]))
        if writing and str(arguments[0]).startswith(str(folder)):
            writes += 1
            if writes == fatal_write:
                os.kill(os.getpid(), fatal_signal)

    sys.addaudithook(count)
    status = main(line)
    Path("writes").write_text(str(writes))
    sys.exit(status)

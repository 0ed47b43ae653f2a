"""Run one experiment through the cache, publish its folder, and record it in MLflow."""

import tempfile
from dataclasses import replace
from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.progress import say, warn
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.run.experiment import run_experiment
from haarbeat.pipeline.run.folder import TRACKED, run_output
from haarbeat.pipeline.run.folds import make_folds
from haarbeat.pipeline.run.learner import fit_folds
from haarbeat.pipeline.run.publishing import copy_results, publish
from haarbeat.pipeline.run.recording import recording
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.connection import TrackingError
from haarbeat.pipeline.store.tracking import Tracker


def execute(setup: Setup, folder: Path | None, parent: str | None = None) -> Run:
    """Return the finished run. `folder` gets its files only when all of them are made."""
    if folder:
        run_output(folder).check()
    setup = setup.settled()
    workspace, config = setup.workspace, setup.config
    tracker = Tracker(workspace, *config.store, tidy=parent is None)
    say(f"run {config.title}")
    with (
        recording(tracker, config, workspace.commit(), parent) as record,
        tempfile.TemporaryDirectory() as copy,
    ):
        live = replace(setup.with_cohort(), epoch_loggers=record.epoch_loggers)
        results = setup.cache(run_experiment)(live)
        folder = folder or workspace.new_folder(config.name, config.simulated)
        run = copy_results(results, Path(copy), setup, record.run_id, page=parent is None)
        publish(run, folder)
        if unusable := run.info.unusable:
            warn(f"{len(unusable)} patients have no usable window, such as {unusable[0]}")
        try:
            record.log(run, read_json(results / TRACKED))
        except TrackingError as error:
            raise HaarbeatError(
                f"{error}. The run is saved in {folder}, and the same command records it"
            ) from error
    return replace(run, folder=folder)


def train_fold(setup: Setup, number: int) -> None:
    """Fit one fold into the cache, where the whole run will find it. It need not exist."""
    setup = setup.settled()
    (data, _), learner = setup.ranked_data(), setup.learner
    folds = make_folds(data, setup.config.protocol, learner.model)
    fit_folds(data, folds[number : number + 1], learner)

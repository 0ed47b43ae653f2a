"""Run one experiment through the cache, publish its folder, and record it in MLflow."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.progress import say, warn
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.run.experiment import run_experiment
from haarbeat.pipeline.run.folder import TRACKED, run_output, warn_of_stale_export
from haarbeat.pipeline.run.folds import make_folds, tested_folds
from haarbeat.pipeline.run.learner import fit_folds
from haarbeat.pipeline.run.publishing import copy_results
from haarbeat.pipeline.run.recording import log_run
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.tracking import Tracker, TrackingError, source_tags


def execute(setup: Setup, folder: Path | None, parent: str | None = None) -> Run:
    """Return the finished run. `folder` gets its files only when all of them are made."""
    if folder:
        run_output(folder).check()
    setup = setup.settled()
    workspace, config = setup.workspace, setup.config
    tracker = Tracker(workspace, *config.store)
    say(f"run {config.title}")
    tags = config.caveats | source_tags(config.overrides, workspace.commit())
    with tracker.run(config.title, tags, parent) as run_id, tempfile.TemporaryDirectory() as copy:
        tracker.log_settings(run_id, config.parameters)
        results = setup.cache(run_experiment)(setup.with_cohort())
        folder = folder or workspace.new_folder(config.name, config.simulated)
        run = copy_results(results, Path(copy), setup, run_id)
        with run_output(folder).writing() as draft:
            shutil.copytree(copy, draft, dirs_exist_ok=True)
        warn_of_stale_export(folder)
        if unusable := run.info.unusable:
            warn(f"{len(unusable)} patients have no usable window, such as {unusable[0]}")
        try:
            log_run(tracker, run_id, run, read_json(results / TRACKED))
        except TrackingError as error:
            raise HaarbeatError(
                f"{error}. The run is saved in {folder}, and the same command records it"
            ) from error
    return replace(run, folder=folder)


def trial(setup: Setup, parent: str) -> dict[str, Any]:
    """One point of a search: its scores on the validation patients, and on no others."""
    from haarbeat.pipeline.run.scoring import validation_scores  # slow to import

    setup = setup.settled()
    config, learner = setup.config, setup.learner
    tracker = Tracker(setup.workspace, *config.store)
    tags = config.caveats | {"trial": True} | source_tags(config.overrides, None)
    with tracker.run(config.title, tags, parent) as run_id:
        tracker.log_settings(run_id, config.parameters)
        data, _ = setup.ranked_data()
        config.protocol.for_choosing(data.windows, "a search")
        (fitted,) = fit_folds(data, tested_folds(data, config.protocol, config.model), learner)
        scores = validation_scores(data, fitted)
        tracker.log_metrics(run_id, {"validation": scores} | fitted.cost, fitted.history)
    tested = set(data.windows.patient.iloc[fitted.fold.test])
    patients = {"tested": sorted(tested), "seen": sorted(set(data.windows.patient) - tested)}
    return {f"validation_{key}": value for key, value in scores.items()} | patients


def train_fold(setup: Setup, number: int) -> None:
    """Only into the cache, where the whole run will find it. There may be no such fold."""
    setup = setup.settled()
    (data, _), learner = setup.ranked_data(), setup.learner
    folds = make_folds(data, setup.config.protocol, learner.model)
    fit_folds(data, folds[number : number + 1], learner)

"""A workspace's data and runs. Overrides are those of `haarbeat run`."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import Workspace


def load_windows(*overrides: str) -> tuple[Array, Any, Array]:
    """Fetch a cohort and prepare it, through the cache that runs use.

    Args:
        *overrides: Settings such as `cohort=chf` or `preprocess=native`. The default
            preprocessing gives 3 s at 250 Hz, as integers.

    Returns:
        The windows, of shape (windows, leads, samples); each window's class name; and its
        patient. In a multi-label cohort, the second is a table with one column per label.

    Examples:
        >>> X, y, groups = haarbeat.load_windows("cohort=simulated", "cohort.minutes=1")
        >>> X.shape[1:], sorted(set(y))
        ((2, 750), ['chf', 'normal'])
    """
    workspace = Workspace.find()
    data = Setup(workspace, compose(workspace, overrides)).windows()
    parts = [windows for _, windows, _ in data.samples()]
    if len({part.shape[1:] for part in parts}) > 1:
        raise HaarbeatError(
            "the records give windows of different shapes: make them alike with "
            "preprocess.leads or preprocess.rate_hz"
        )
    labels = data.windows.label.to_numpy(object)
    if data.cohort.multilabel:
        labels = pd.DataFrame(data.labels, columns=data.cohort.classes)
    return np.concatenate(parts), labels, data.windows.patient.to_numpy(object)


def run(*overrides: str) -> Run | list[Run]:
    """Train and test as `haarbeat run` does, in the workspace around the current folder.

    Args:
        *overrides: Settings such as `model=dnn`. With `-m` or `search=` they make a sweep.

    Returns:
        What `load_run` returns, or for a sweep a list of them.

    Examples:
        >>> run = haarbeat.run("cohort=simulated", "cohort.minutes=1", "model=tree", "features=ca")
        >>> run.config["features"]["name"], 0 <= run.metrics["accuracy"] <= 1
        ('ca', True)
    """
    from haarbeat.pipeline.launch.sweep import launch  # MLflow is slow to import
    from haarbeat.pipeline.run.execute import execute

    workspace = Workspace.find()
    if not any(word.startswith(("-", "search=", "hydra", "fold=")) for word in overrides):
        config = compose(workspace, overrides)
        return execute(Setup(workspace, config), config.run_folder)
    # The workspace's settings switch logging off, which would silence the caller's too.
    logging = "hydra/job_logging=none", "hydra/hydra_logging=none"
    runs, failures = launch(workspace, [*overrides, *logging])
    if failures:
        raise HaarbeatError(failures)
    return runs


def validate(model: str | PathLike[str], *overrides: str, trust_code: bool = False) -> Run:
    """Score a trained model on a cohort, as `haarbeat validate` does. Nothing is fitted.

    Args:
        model: A run's folder, the name of a shipped model, or `models:/NAME@ALIAS`.
        *overrides: The cohort, such as `cohort=mimic_demo`, and optionally `run_dir=DIR`. With
            `protocol=given`, only the recordings of the test split are scored.
        trust_code: Whether to run a user's own code that the model holds.

    Returns:
        What `load_run` returns. `table("records")` has one row per recording, and
        `metrics["by_record"]` has the scores.

    Examples:
        >>> result = haarbeat.validate("screening", "cohort=simulated", "cohort.minutes=1")
        >>> 0 <= result.metrics["by_record"]["auc"] <= 1
        True
    """
    from haarbeat.pipeline.commands.validate import validate  # MLflow is slow to import

    workspace = Workspace.find()
    config = compose(workspace, overrides)
    return validate(Setup(workspace, config), str(model), config.run_folder, trust_code)


def load_run(folder: str | PathLike[str]) -> Run:
    """Open a finished run.

    Args:
        folder: A folder that `haarbeat run` or `haarbeat validate` made, in any release.

    Returns:
        An object with `folder`, `config`, `metrics` and `predictions`, which is a DataFrame.
        `table(name)` reads any other of the run's tables, such as `patients`.

    Examples:
        >>> folder = haarbeat.run("cohort=simulated", "cohort.minutes=1", "model=tree").folder
        >>> list(haarbeat.load_run(folder).predictions)[-3:]
        ['predicted', 'p_normal', 'p_chf']
    """
    return Run.load(Path(folder))

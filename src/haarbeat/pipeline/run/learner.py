"""Train a model's folds side by side. Each is a cache entry, so an interrupted run resumes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib import import_module
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from haarbeat.core import extension
from haarbeat.core.files import read_json
from haarbeat.core.pool import Pool
from haarbeat.core.progress import progress, say
from haarbeat.core.recording import Array
from haarbeat.evaluation.decision import Decision, DecisionRule
from haarbeat.evaluation.predictions import Answers, Predictions
from haarbeat.evaluation.protocols import Fold
from haarbeat.evaluation.tasks import task_of
from haarbeat.models.spec import Model
from haarbeat.pipeline.run import fit_checks, fitting
from haarbeat.pipeline.run.examples import make_examples
from haarbeat.pipeline.run.featurise import Data
from haarbeat.pipeline.store.cache import Entry
from haarbeat.training.settings import History, OnEpoch, Training


@dataclass(frozen=True)
class Fitted:
    """A fold's model in the cache, and the decision that its validation patients gave."""

    fold: Fold
    folder: Path
    decision: Decision

    @property
    def is_tested(self) -> bool:
        """False for the model that a cross-validation keeps, which trains on every patient."""
        return len(self.fold.test) > 0

    def probabilities(self, part: str) -> Array:
        """Before calibration."""
        return np.load(self.folder / f"{part}.npy")

    @property
    def history(self) -> History:
        return self._facts["history"]

    @property
    def cost(self) -> dict[str, float]:
        return self._facts["cost"]

    @property
    def seconds(self) -> float:
        return self._facts["seconds"]

    @property
    def notes(self) -> list[str]:
        """Sentences on how it was fitted, such as which anchors joined the training."""
        return self._facts["notes"]

    @cached_property
    def _facts(self) -> dict[str, Any]:
        return read_json(self.folder / "training.json")


@dataclass(frozen=True)
class Learner:
    """The settings that say what is fitted, and how."""

    model: Model
    training: Training
    decision: DecisionRule
    seed: int
    workers: int
    root: Path  # of the workspace, where a worker finds the user's code

    def preload(self) -> None:
        """Import what a fit needs, so that forked workers have it."""
        if self.model.abilities.has_layers:
            import_module("haarbeat.training.trainer")
        elif not self.model.abilities.frozen_encoder:
            import_module("haarbeat.models.estimator")


def fit_folds(
    data: Data, folds: list[Fold], learner: Learner, on_epoch: Sequence[OnEpoch] = ()
) -> list[Fitted]:
    """Fit one model and one decision rule per fold. Neither sees the fold's test windows.

    `on_epoch` has one function per fold, which is given each epoch's scores while it trains.
    """
    if not folds:
        return []
    task_of(data.cohort).check_rule(learner.decision, [data.labels[f.validation] for f in folds])
    fit_checks.warn_of_dominant_patient(data.windows.patient.iloc[folds[-1].train])
    entries, threads = _entries(data, folds, learner), learner.training.threads
    pending = [
        fold for fold, entry in zip(folds, entries, strict=True) if not entry.folder.exists()
    ]
    tasks = [
        partial(_ensure, entry, threads, learner.root, report)
        for entry, report in zip_longest(entries, on_epoch)
    ]
    done = Pool(_workers(data, pending, learner), threads, learner.preload).run(tasks)
    folders = dict(list(progress(done, "folds", total=len(folds), disable=len(folds) == 1)))
    fits = [_decide(data, fold, folders[n], learner.decision) for n, fold in enumerate(folds)]
    for fitted in fits:
        fit_checks.warn_of_divergence(fitted.history)
    for note in fits[-1].notes:
        say(f"  {note}")
    return fits


def are_cached(data: Data, folds: list[Fold], learner: Learner) -> bool:
    return all(entry.folder.exists() for entry in _entries(data, folds, learner))


def _entries(data: Data, folds: list[Fold], learner: Learner) -> list[Entry]:
    model, examples = learner.model, make_examples(data, learner.model, learner.training)
    settings = model, learner.training if model.abilities.reads_train else None, learner.seed
    return [Entry.of(data.cache.root, fitting.fold, examples, fold, *settings) for fold in folds]


def _decide(data: Data, fold: Fold, folder: Path, rule: DecisionRule) -> Fitted:
    validation = np.load(folder / "validation.npy"), data.labels[fold.validation]
    return Fitted(fold, folder, rule.fit(*validation))


def _workers(data: Data, pending: list[Fold], learner: Learner) -> int:
    model, workers = learner.model, min(learner.workers, len(pending))
    if not pending or model.abilities.frozen_encoder:  # a last layer is quicker than a worker
        return 1
    if model.abilities.reads_train:
        return workers
    shape = data.stored_features.shape[1:]
    return min(workers, fit_checks.folds_that_fit_in_memory(model, pending, shape))


def predictions(data: Data, tested: list[Fitted]) -> Predictions:
    answers = (
        Answers(
            one.fold.test, one.decision.calibrate(one.probabilities("test")), one.decision.threshold
        )
        for one in tested
    )
    return Predictions.gather(data.windows, data.cohort.classes, list(answers))


def _ensure(entry: Entry, threads: int, root: Path, on_epoch: OnEpoch | None) -> Path:
    extension.search(root)
    with threadpool_limits(threads):  # `on_epoch` changes no result, so it is not in the key
        return replace(entry, build=partial(entry.build, on_epoch=on_epoch)).ensure()

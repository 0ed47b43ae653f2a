"""Train a model's folds side by side. Each is a cache entry, so an interrupted run resumes."""

from dataclasses import dataclass
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from haarbeat.core import extension
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.pool import Pool
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.evaluation.decision import Decision, DecisionRule
from haarbeat.evaluation.predictions import Answers, Predictions
from haarbeat.evaluation.protocols import Fold
from haarbeat.models.spec import Model
from haarbeat.pipeline.run import fitting
from haarbeat.pipeline.run.examples import make_examples
from haarbeat.pipeline.run.featurise import Data
from haarbeat.pipeline.store.cache import Entry
from haarbeat.training.settings import Training

LIBRARIES = {
    "estimator": "haarbeat.models.estimator",
    "network": "haarbeat.training.trainer",
    "transfer": "haarbeat.training.adaptation",
}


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
    def history(self) -> list[dict[str, float]]:
        return self._facts["history"]

    @property
    def cost(self) -> dict[str, float]:
        return self._facts["cost"]

    @property
    def seconds(self) -> float:
        return self._facts["seconds"]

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
        import_module(LIBRARIES[self.model.kind])


def fit_folds(data: Data, folds: list[Fold], learner: Learner) -> list[Fitted]:
    """Fit one model and one decision rule per fold. Neither sees the fold's test windows."""
    _check_decision(data, folds, learner.decision)
    entries, threads = _entries(data, folds, learner), learner.training.threads
    pending = sum(not entry.folder.exists() for entry in entries)
    # Fitting only a last layer takes less time than starting a worker.
    workers = 1 if learner.model.abilities.frozen_encoder else max(1, min(learner.workers, pending))
    tasks = [partial(_ensure, entry, threads, learner.root) for entry in entries]
    done = Pool(workers, threads, learner.preload).run(tasks)
    folders = dict(list(progress(done, "folds", total=len(folds), disable=len(folds) == 1)))
    return [_decide(data, fold, folders[n], learner.decision) for n, fold in enumerate(folds)]


def are_cached(data: Data, folds: list[Fold], learner: Learner) -> bool:
    return all(entry.folder.exists() for entry in _entries(data, folds, learner))


def _entries(data: Data, folds: list[Fold], learner: Learner) -> list[Entry]:
    model, examples = learner.model, make_examples(data, learner.model, learner.training)
    settings = model, learner.training if model.abilities.reads_train else None, learner.seed
    return [Entry.of(data.cache.root, fitting.fold, examples, fold, *settings) for fold in folds]


def _decide(data: Data, fold: Fold, folder: Path, rule: DecisionRule) -> Fitted:
    validation = np.load(folder / "validation.npy"), data.labels[fold.validation]
    return Fitted(fold, folder, rule.fit(*validation))


def _check_decision(data: Data, folds: list[Fold], rule: DecisionRule) -> None:
    if data.cohort.multilabel and (rule.calibrate or rule.sensitivity):
        raise HaarbeatError("decision needs one class a record: leave it as it is here")
    counts = {len(np.unique(data.labels[fold.validation])) for fold in folds}
    rule.check(len(data.cohort.classes), counts <= {len(data.cohort.classes)})


def predictions(data: Data, tested: list[Fitted]) -> Predictions:
    answers = (
        Answers(
            one.fold.test, one.decision.calibrate(one.probabilities("test")), one.decision.threshold
        )
        for one in tested
    )
    return Predictions.gather(data.windows, data.cohort.classes, list(answers))


def _ensure(entry: Entry, threads: int, root: Path) -> Path:
    extension.search(root)
    with threadpool_limits(threads):
        return entry.ensure()

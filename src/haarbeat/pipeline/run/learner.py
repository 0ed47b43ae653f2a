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
from haarbeat.evaluation.pretrained import apart
from haarbeat.evaluation.protocols import Fold, Protocol
from haarbeat.models.spec import WEIGHTS, Model
from haarbeat.pipeline.run import featurise, fitting
from haarbeat.pipeline.run.data import Data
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
    """Nothing here is fitted on a fold's test rows."""

    model: Model
    training: Training
    decision: DecisionRule
    seed: int
    workers: int
    root: Path  # of the workspace, where a worker finds the user's code

    def split(self, data: Data, protocol: Protocol) -> list[Fold]:
        """The protocol's folds. A pretrained model is tested on nobody whom it knows already."""
        folds = [self._allowed(data, fold) for fold in protocol.split(data.windows)]
        if not any(len(fold.test) for fold in folds):
            raise HaarbeatError(
                "the encoder knows every test patient: use protocol=official_folds, or add patients"
            )
        return [fold for fold in folds if len(fold.test)]

    def all_folds(self, data: Data, protocol: Protocol) -> list[Fold]:
        """Cross-validation adds one more, with no patient left out, for the model that is kept."""
        if len(folds := self.split(data, protocol)) == 1:
            return folds
        return [*folds, self._allowed(data, protocol.everything(data.windows))]

    def fit(self, data: Data, folds: list[Fold]) -> list[Fitted]:
        self._check_decision(data, folds)
        entries = self._entries(data, folds)
        pending = sum(not entry.folder.exists() for entry in entries)
        # Adapting a fold takes less time than starting a worker.
        workers = 1 if self.model.kind == "transfer" else max(1, min(self.workers, pending))
        tasks = [partial(_ensure, entry, self.training.threads, self.root) for entry in entries]
        done = Pool(workers, self.training.threads, self.preload).run(tasks)
        folders = dict(list(progress(done, "folds", total=len(folds), disable=len(folds) == 1)))
        return [self._decided(data, fold, folders[number]) for number, fold in enumerate(folds)]

    def preload(self) -> None:
        """Import what a fit needs, so that forked workers have it."""
        import_module(LIBRARIES[self.model.kind])

    def has_fitted(self, data: Data, folds: list[Fold]) -> bool:
        return all(entry.folder.exists() for entry in self._entries(data, folds))

    def _decided(self, data: Data, fold: Fold, folder: Path) -> Fitted:
        validation = np.load(folder / "validation.npy"), data.labels[fold.validation]
        return Fitted(fold, folder, self.decision.fit(*validation))

    def _allowed(self, data: Data, fold: Fold) -> Fold:
        return apart(fold, data.windows) if self.model.kind == "transfer" else fold

    def _check_decision(self, data: Data, folds: list[Fold]) -> None:
        if data.cohort.multilabel and (self.decision.calibrate or self.decision.sensitivity):
            raise HaarbeatError("decision needs one class a record: leave it as it is here")
        counts = {len(np.unique(data.labels[fold.validation])) for fold in folds}
        self.decision.check(len(data.cohort.classes), counts <= {len(data.cohort.classes)})

    def _entries(self, data: Data, folds: list[Fold]) -> list[Entry]:
        examples = self._examples(data)
        settings = self.model, None if self.model.kind == "estimator" else self.training, self.seed
        return [Entry.of(data.cache, fitting.fold, examples, fold, *settings) for fold in folds]

    def _examples(self, data: Data) -> fitting.Examples:
        cohort, file, noise = data.cohort, data.features_file, None
        steps = np.load(file, mmap_mode="r").shape[-1]
        if self.model.kind == "transfer":
            weights = self.model.encoder / WEIGHTS
            file = data.cached(featurise.embeddings, file, weights) / featurise.FILE
        if self.training.one_lead and cohort.multilabel:
            settings = data.preprocess, data.feature_set
            noise = data.cached(featurise.noise, cohort.noise, *settings) / featurise.FILE
        auxiliary = None if cohort.auxiliary is None else data.stated(cohort.auxiliary)
        return fitting.Examples(file, data.labels, cohort.classes, auxiliary, noise, steps)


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

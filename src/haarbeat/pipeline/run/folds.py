"""Train folds in parallel. A finished fold is a cache entry, so an interrupted run resumes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from haarbeat.core.files import read_json
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.core.workers import die_with_parent
from haarbeat.evaluation.protocols import Fold
from haarbeat.pipeline.run import fitting
from haarbeat.pipeline.run.data import Data
from haarbeat.pipeline.store.cache import Entry


@dataclass(frozen=True)
class Fitted:
    fold: Fold
    folder: Path

    def probabilities(self, part: str) -> Array:
        return np.load(self.folder / f"{part}.npy")

    @property
    def history(self) -> list[dict[str, float]]:
        return read_json(self.folder / "training.json")["history"]

    @property
    def cost(self) -> dict[str, float]:
        return read_json(self.folder / "training.json")["cost"]

    @property
    def seconds(self) -> float:
        return read_json(self.folder / "training.json")["seconds"]


def fit_folds(data: Data, folds: list[Fold]) -> list[Fitted]:
    entries, threads = _entries(data, folds), data.config.train.threads
    pending = sum(not entry.folder.exists() for entry in entries)
    workers = max(1, min(data.config.affordable_workers, pending))
    if data.config.model.kind == "transfer":  # a fold takes less time than a worker's start
        workers = 1
    folders = progress(
        Parallel(workers, return_as="generator")(delayed(_ensure)(e, threads) for e in entries),
        "folds",
        total=len(folds),
        disable=len(folds) == 1,
    )
    return [Fitted(*pair) for pair in zip(folds, folders, strict=True)]


def are_fitted(data: Data, folds: list[Fold]) -> bool:
    return all(entry.folder.exists() for entry in _entries(data, folds))


def _entries(data: Data, folds: list[Fold]) -> list[Entry]:
    config, examples = data.config, data.examples
    settings = config.model, None if config.model.kind == "estimator" else config.train, config.seed
    return [Entry.of(data.workspace.cache, fitting.fold, examples, f, *settings) for f in folds]


def _ensure(entry: Entry, threads: int) -> Path:
    die_with_parent()
    with threadpool_limits(threads):
        return entry.ensure()

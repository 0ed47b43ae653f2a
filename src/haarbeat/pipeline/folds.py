"""Train folds in parallel. A finished fold is a cache entry, so an interrupted run resumes."""

import hashlib
import shutil
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from haarbeat.evaluation.protocols import Fold
from haarbeat.files import file_digest, read_json, write_json
from haarbeat.pipeline.cache import UNFINISHED, Entry
from haarbeat.pipeline.config import Config
from haarbeat.pipeline.data import Data
from haarbeat.pipeline.stored import open_rows
from haarbeat.pipeline.workers import die_with_parent
from haarbeat.progress import progress
from haarbeat.recording import Array

BLOCK = 4096  # windows scored at a time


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
    entries = [_entry(data, fold) for fold in folds]
    pending = sum(not entry.folder.exists() for entry in entries)
    workers = max(1, min(data.config.affordable_workers, pending))
    jobs = (
        delayed(_ensure)(entry, data.config, data.features_file, data.labels, fold)
        for entry, fold in zip(entries, folds, strict=True)
    )
    folders = progress(
        Parallel(workers, return_as="generator")(jobs),
        "folds",
        total=len(folds),
        disable=len(folds) == 1,
    )
    return [Fitted(*pair) for pair in zip(folds, folders, strict=True)]


def _entry(data: Data, fold: Fold) -> Entry:
    config = data.config
    training = config.train.model_dump(exclude={"name"}) if config.model.kind == "network" else None
    rows = [hashlib.sha256(part.tobytes()).hexdigest() for part in vars(fold).values()]
    start = config.model.weights and file_digest(Path(config.model.weights))
    model = config.model.model_dump() | {"weights": start}
    if not config.model.target.startswith(("haarbeat.", "sklearn.")):
        model["source"] = config.model.source_digest()
    inputs = data.features_entry.key, model, training, config.seed, rows
    return Entry.of(data.workspace.cache, "fold", *inputs)


def _ensure(entry: Entry, config: Config, features_file: Path, labels: Array, fold: Fold) -> Path:
    die_with_parent()
    with threadpool_limits(config.train.threads):
        return entry.ensure(
            lambda folder: fit(config, open_rows(features_file), labels, fold, folder)
        )


def fit(config: Config, features: Array, labels: Array, fold: Fold, folder: Path) -> None:
    started = time.monotonic()
    classifier: Any
    history: list[dict[str, float]] = []
    costs = {}
    if config.model.kind == "estimator":
        from haarbeat.models.estimator import Estimator

        classifier = Estimator.fit(
            config.model, features[fold.train], labels[fold.train], config.seed
        )
    else:
        from haarbeat.models.cost import cost
        from haarbeat.models.training import CHECKPOINT, train_network

        rows, unfinished = (fold.train, fold.validation), folder.with_suffix(UNFINISHED)
        classifier, history = train_network(
            config.model, config.train, features, labels, *rows, config.seed, unfinished
        )
        shutil.copyfile(unfinished / CHECKPOINT, folder / CHECKPOINT)
        costs = cost(classifier)
    seconds = time.monotonic() - started
    (folder / "model").mkdir()
    classifier.save(folder / "model")
    for part, chosen in (("validation", fold.validation), ("test", fold.test)):
        blocks = [np.empty((0, labels.max() + 1))] + [
            classifier.probabilities(features[chosen[i : i + BLOCK]])
            for i in range(0, len(chosen), BLOCK)
        ]
        np.save(folder / f"{part}.npy", np.concatenate(blocks))
    write_json(folder / "training.json", {"history": history, "seconds": seconds, "cost": costs})

"""Fit one model on one fold, and save it with its answers on the held-out windows."""

import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from haarbeat.core.files import UNFINISHED, write_json
from haarbeat.core.recording import Array
from haarbeat.evaluation.protocols import Fold
from haarbeat.models.spec import WEIGHTS, Model
from haarbeat.pipeline.store.rows import StoredRows
from haarbeat.training.settings import Training

BLOCK = 1024  # windows scored at a time


@dataclass(frozen=True)
class Examples:
    """What a model learns from. It is small enough to be sent to a worker."""

    inputs: StoredRows  # the features, or their embeddings
    labels: Array
    classes: tuple[str, ...]
    auxiliary: Array | None = None  # further labels, where a window has several
    noise: Path | None = None  # features of noise, for pretraining
    steps: int = 0  # of the features, which their embeddings no longer show


@dataclass(frozen=True)
class Learned:
    probabilities: Callable[[Array], Array]  # from rows of the examples' inputs
    history: list[dict[str, float]] = field(default_factory=list)
    cost: dict[str, float] = field(default_factory=dict)


def fold(
    folder: Path, examples: Examples, rows: Fold, model: Model, train: Training | None, seed: int
) -> None:
    """An estimator reads no `train`."""
    started, features = time.monotonic(), examples.inputs.open()
    (folder / "model").mkdir()
    if train is None:
        learned = _estimator(folder, features[rows.train], examples.labels[rows.train], model, seed)
    elif model.kind == "transfer":
        learned = _transfer(folder, examples, features, rows, model, train)
    else:
        learned = _network(folder, examples, features, rows, model, train, seed)
    facts: dict[str, Any] = {"seconds": time.monotonic() - started}
    for part, chosen in (("validation", rows.validation), ("test", rows.test)):
        blocks = [np.empty((0, len(examples.classes)))] + [
            learned.probabilities(features[chosen[i : i + BLOCK]])
            for i in range(0, len(chosen), BLOCK)
        ]
        np.save(folder / f"{part}.npy", np.concatenate(blocks))
    write_json(folder / "training.json", facts | {"history": learned.history, "cost": learned.cost})


def _estimator(folder: Path, features: Array, labels: Array, model: Model, seed: int) -> Learned:
    from haarbeat.models.estimator import Estimator

    estimator = Estimator.fit(model, features, labels, seed)
    estimator.save(folder / "model")
    return Learned(estimator.probabilities)


def _network(
    folder: Path,
    examples: Examples,
    features: Array,
    rows: Fold,
    model: Model,
    train: Training,
    seed: int,
) -> Learned:
    from haarbeat.models.encoder import Encoder
    from haarbeat.models.encoder_numpy import NumpyEncoder
    from haarbeat.training.anchors import Anchors
    from haarbeat.training.cost import cost
    from haarbeat.training.trainer import CHECKPOINT, train_network

    unfinished = folder.with_suffix(UNFINISHED)
    network, history = train_network(
        *(model, train, features, examples.labels, rows.train, rows.validation, seed, unfinished),
        auxiliary=examples.auxiliary,
        noise=np.load(examples.noise) if examples.noise else None,
    )
    shutil.copyfile(unfinished / CHECKPOINT, folder / CHECKPOINT)
    network.save(folder / "model")
    if isinstance(network.body, Encoder):
        encoder = NumpyEncoder.load(folder / "model" / WEIGHTS)
        Anchors.of(encoder, features, examples.labels, rows.train).save(folder / "model")
    return Learned(network.probabilities, history, cost(network))


def _transfer(
    folder: Path, examples: Examples, embeddings: Array, rows: Fold, model: Model, train: Training
) -> Learned:
    from haarbeat.training.adaptation import adapt

    assert train.adaptation  # Weights.settle has seen to it
    own = embeddings[rows.train], examples.labels[rows.train]
    adapted = adapt(model.encoder, *own, examples.classes, train.adaptation, examples.steps)
    adapted.save(folder / "model")
    return Learned(adapted.decide)

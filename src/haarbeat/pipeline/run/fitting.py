"""Fit one model on one fold, and save it with its probabilities for the held-out windows."""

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
from haarbeat.evaluation.tasks import Task
from haarbeat.models.spec import WEIGHTS, Model
from haarbeat.pipeline.store.rows import StoredRows
from haarbeat.training.settings import History, OnEpoch, Training

WINDOWS_PER_BLOCK = 1024  # that are scored at a time
CONTRADICTED = (
    "No anchors from PTB-XL joined the training, since the class that its normal ECGs would join "
    "looks the more ill. Check which class is positive; train.adaptation.anchors=true adds them."
)


@dataclass(frozen=True)
class Examples:
    """What a model learns from. It is small enough to be sent to a worker."""

    inputs: StoredRows  # the features, or their embeddings
    labels: Array
    task: Task
    patients: Array  # a number for each window's patient
    records: Array  # and for its recording
    shape: tuple[int, ...]  # of one window's features, which an embedding no longer shows
    auxiliary: Array | None = None  # further labels of a multi-label cohort, which only train
    noise: Path | None = None  # features of noise, for pretraining


@dataclass(frozen=True)
class Learned:
    probabilities: Callable[[Array], Array]  # from rows of the examples' inputs
    history: History = field(default_factory=list)
    cost: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # sentences on how it was fitted


def fold(
    folder: Path,
    examples: Examples,
    rows: Fold,
    model: Model,
    train: Training | None,
    seed: int,
    on_epoch: OnEpoch | None = None,
) -> None:
    """Fill a cache entry with the fitted model. `train` is None for an estimator."""
    started, inputs = time.monotonic(), examples.inputs.open()
    (folder / "model").mkdir()
    if train is None:
        learned = _estimator(folder, inputs[rows.train], examples.labels[rows.train], model, seed)
    elif model.abilities.frozen_encoder:
        learned = _last_layer(folder, examples, inputs, rows, model, train)
    else:
        learned = _network(folder, examples, inputs, rows, model, train, seed, on_epoch)
    facts: dict[str, Any] = {"seconds": time.monotonic() - started}
    for part, chosen in (("validation", rows.validation), ("test", rows.test)):
        blocks = [np.empty((0, len(examples.task.classes)))] + [
            learned.probabilities(inputs[chosen[i : i + WINDOWS_PER_BLOCK]])
            for i in range(0, len(chosen), WINDOWS_PER_BLOCK)
        ]
        np.save(folder / f"{part}.npy", np.concatenate(blocks))
    facts |= {"history": learned.history, "cost": learned.cost, "notes": learned.notes}
    write_json(folder / "training.json", facts)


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
    on_epoch: OnEpoch | None,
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
        task=examples.task,
        records=len(np.unique(examples.records[rows.train])),
        on_epoch=on_epoch,
    )
    shutil.copyfile(unfinished / CHECKPOINT, folder / CHECKPOINT)
    network.save(folder / "model")
    if isinstance(network.body, Encoder):
        encoder = NumpyEncoder.load(folder / "model" / WEIGHTS)
        Anchors.of(encoder, features, examples.labels, rows.train).save(folder / "model")
    return Learned(network.probabilities, history, cost(network))


def _last_layer(
    folder: Path, examples: Examples, embeddings: Array, rows: Fold, model: Model, train: Training
) -> Learned:
    from haarbeat.training.adaptation import adapt, contradicts_anchors, describe_anchors

    assert train.adaptation  # Weights.settle has checked it
    task, settings, (leads, _, steps) = examples.task, train.adaptation, examples.shape
    patients = len(np.unique(examples.patients[rows.train]))
    own = embeddings[rows.train], examples.labels[rows.train]
    note = describe_anchors(task, settings, patients)
    if settings.anchors == "auto" and contradicts_anchors(model.encoder, *own, task, settings):
        settings, note = settings.model_copy(update={"anchors": False}), CONTRADICTED
    adapted = adapt(model.encoder, *own, task, settings, steps, leads=leads, patients=patients)
    adapted.save(folder / "model")
    return Learned(
        lambda pooled: adapted.decide(pooled[:, None]),  # one lead pools to itself
        notes=[note],
    )

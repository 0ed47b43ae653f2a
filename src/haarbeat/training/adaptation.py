"""Fit the one layer that turns the encoder's embedding into a cohort's classes.

A few patients from one recorder a class would teach that layer the recorder. So PTB-XL's records
join the classes that they resemble, and the layer is held close to the encoder's own score.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, log_softmax

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.findings import OUTPUTS, WEAK_VENTRICLE
from haarbeat.core.recording import Array
from haarbeat.models.encoder_numpy import NumpyEncoder
from haarbeat.models.spec import SHAPE, WEIGHTS
from haarbeat.models.transfer import PERCENTS, Transferred
from haarbeat.training.anchors import Anchors
from haarbeat.training.settings import Adaptation

UNADAPTED_PERCENTILE = 97  # of normal ECGs: where the encoder's own score is cut


@dataclass(frozen=True)
class Group:
    """Embeddings with their targets, which together count `weight` in the loss."""

    embeddings: Array
    targets: Array
    weight: float = 1


def adapt(
    folder: Path,
    embeddings: Array,
    labels: Array,
    classes: tuple[str, ...],
    settings: Adaptation,
    steps: int,
) -> Transferred:
    """`folder` holds the encoder. `embeddings` is (windows, leads, size), each from `steps`."""
    encoder, anchors = NumpyEncoder.load(folder / WEIGHTS), Anchors.load(folder)
    multilabel = labels.ndim == 2
    normal, weak = (
        None if multilabel else _place(classes, names)
        for names in (settings.normal_classes, settings.weak_classes)
    )
    own = encoder.weights["body.head.weight"][WEAK_VENTRICLE].astype(float)
    if settings.enabled:
        groups = _cohort(encoder, embeddings, labels, len(classes))
        for rows, place, weight in (
            (anchors.normal, normal, settings.normal_weight),
            (anchors.weak, weak, settings.weak_weight),
        ):
            if place is not None and weight:
                groups.append(Group(_flat(rows), np.eye(len(classes))[place], weight))
        weights, bias = _fit(groups, anchors, own, settings.penalty, multilabel)
    elif len(classes) == 2 and not multilabel:
        cut = np.percentile(anchors.normal.mean(2) @ own, UNADAPTED_PERCENTILE)
        weights, bias = np.outer([0, 1], own), np.array([0, -cut])
    else:
        raise HaarbeatError("the encoder's own score tells two classes apart: adapt it for more")

    layers = {"body.verdict.weight": weights, "body.verdict.bias": bias}
    for part in ("weight", "bias"):  # less the outputs that only helped it to learn
        layers[f"body.head.{part}"] = encoder.weights[f"body.head.{part}"][: len(OUTPUTS)]
    layers = {name: np.ascontiguousarray(values, np.float32) for name, values in layers.items()}
    shape = {"leads": embeddings.shape[1], "channels": read_json(folder / SHAPE)["channels"]}
    shape |= {"steps": steps, "classes": len(classes)} | ({"auxiliary": 0} if multilabel else {})
    adapted = Transferred(NumpyEncoder(encoder.weights | layers), shape)
    if multilabel:
        return adapted
    scores = 1 - adapted.decide(anchors.normal[..., None, :])[..., 0].mean(-1)
    one, twelve = np.percentile(scores, PERCENTS, axis=0).T.tolist()
    return replace(adapted, normals=(one, twelve))


def _place(classes: tuple[str, ...], names: tuple[str, ...]) -> int | None:
    wanted = {name.casefold() for name in names}
    return next((i for i, name in enumerate(classes) if name.casefold() in wanted), None)


def _cohort(encoder: NumpyEncoder, embeddings: Array, labels: Array, classes: int) -> list[Group]:
    pooled = encoder.pool(embeddings)
    if labels.ndim == 2:
        return [Group(pooled, labels)]
    return [Group(pooled[labels == k], np.eye(classes)[k]) for k in range(classes)]


def _flat(embeddings: Array) -> Array:
    return embeddings.reshape(-1, embeddings.shape[-1])


def _fit(
    groups: list[Group], anchors: Anchors, own: Array, penalty: float, multilabel: bool
) -> tuple[Array, Array]:
    """Logistic regression, in which only the encoder's `own` score may be scaled at no cost.

    Every other direction costs by how far it would move the scores of PTB-XL's records.
    """
    reference = np.concatenate([_flat(anchors.normal), _flat(anchors.weak)])
    mean = reference.mean(0)
    variances, axes = np.linalg.eigh(np.cov(reference.T))
    # A direction in which PTB-XL hardly varies may be a recorder's, and must not come cheap.
    basis = np.c_[own / (reference @ own).std(), axes / np.sqrt(variances + variances.mean())]
    inputs = np.concatenate([(group.embeddings - mean) @ basis for group in groups])
    inputs = np.c_[np.ones(len(inputs)), inputs]
    sizes = [len(group.embeddings) for group in groups]
    targets = np.concatenate(
        [
            np.broadcast_to(g.targets, (n, g.targets.shape[-1]))
            for g, n in zip(groups, sizes, strict=True)
        ]
    )
    shares = np.repeat([group.weight / n for group, n in zip(groups, sizes, strict=True)], sizes)
    costs = np.r_[0, 1e-4, np.full(len(axes), penalty)][:, None]

    def loss(flat: Array) -> tuple[float, Array]:
        weights = flat.reshape(len(costs), -1)
        logits = inputs @ weights
        logs = log_expit(logits) if multilabel else log_softmax(logits, axis=1)
        likelihood = targets * logs + (1 - targets) * (logs - logits) * multilabel
        slope = inputs.T @ (shares[:, None] * (np.exp(logs) - targets)) + 2 * costs * weights
        return (costs * weights**2).sum() - shares @ likelihood.sum(1), slope.ravel()

    start = np.zeros(len(costs) * targets.shape[1])
    found = minimize(loss, start, jac=True, method="L-BFGS-B").x.reshape(len(costs), -1)
    weights = (basis @ found[1:]).T
    return weights, found[0] - weights @ mean

"""Fit the one layer that turns the encoder's embedding into a cohort's classes.

A few patients, with one recorder per class, would teach that layer the recorder. So the anchors,
which are embeddings of PTB-XL's records, join the classes, and the layer is held close to the
encoder's own score. Both count for less the more patients the cohort has.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from haarbeat.core.classes import folded
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.findings import OUTPUTS, WEAK_VENTRICLE
from haarbeat.core.recording import Array
from haarbeat.evaluation.ranking import mean_auc
from haarbeat.evaluation.tasks import MultiClass, Task
from haarbeat.models.encoder_numpy import NumpyEncoder
from haarbeat.models.spec import SHAPE, WEIGHTS
from haarbeat.models.transfer import PERCENTS, Transferred
from haarbeat.training.anchors import Anchors
from haarbeat.training.settings import Adaptation

UNADAPTED_PERCENTILE = 97  # of normal ECGs: where the encoder's own score is cut
SMALL_COHORT = 50  # patients; each class of a larger cohort weighs more than 1, in proportion
MIN_AGREEMENT = 0.4  # the AUC of the encoder's own score, below which `anchors=auto` uses none
BLOCK = 16_384  # rows at a time, so that no second copy of all the embeddings is made


@dataclass(frozen=True)
class Group:
    """Embeddings with their 0 or 1 for each class, which together count `weight` in the loss."""

    embeddings: Array
    indicators: Array
    weight: float


def adapt(
    folder: Path,
    embeddings: Array,
    labels: Array,
    task: Task,
    settings: Adaptation,
    steps: int,
    *,
    leads: int = 1,
    patients: int = 0,
) -> Transferred:
    """Fit the last layer of the encoder in `folder`.

    Args:
        embeddings: One row per window, as `NumpyEncoder.pool` gives it.
        steps: The length of the features that were embedded.
        leads: How many leads were pooled.
        patients: How many patients the windows come from.
    """
    encoder, anchors = NumpyEncoder.load(folder / WEIGHTS), Anchors.load(folder)
    classes = task.classes
    own = encoder.weights["body.head.weight"][WEAK_VENTRICLE].astype(float)
    if settings.enabled:
        groups = _cohort_groups(embeddings, labels, len(classes), _class_weight(patients))
        for kind, (place, weight) in anchor_classes(task, settings).items():
            rows = _flat(getattr(anchors, kind))
            groups.append(Group(rows, np.eye(len(classes))[place], weight))
        weights, bias = _fit(task, groups, anchors, own, settings.penalty)
    elif task.positive:
        cut = np.percentile(anchors.normal.mean(2) @ own, UNADAPTED_PERCENTILE)
        ill = np.eye(2)[_places(task, settings)["weak"]]
        weights, bias = np.outer(ill, own), -cut * ill
    else:
        raise HaarbeatError(
            "the encoder's own score separates only two classes: use experiment=transfer"
        )

    layers = {"body.verdict.weight": weights, "body.verdict.bias": bias}
    for part in ("weight", "bias"):  # without the outputs that only helped it to learn
        layers[f"body.head.{part}"] = encoder.weights[f"body.head.{part}"][: len(OUTPUTS)]
    layers = {name: np.ascontiguousarray(values, np.float32) for name, values in layers.items()}
    shape = {"leads": leads, "channels": read_json(folder / SHAPE)["channels"]}
    shape |= {"steps": steps, "classes": len(classes)}
    adapted = Transferred(NumpyEncoder(encoder.weights | layers), shape)
    if not isinstance(task, MultiClass):
        return replace(adapted, shape=shape | {"auxiliary": 0})
    scores = 1 - adapted.decide(anchors.normal[..., None, :])[..., 0].mean(-1)
    one, twelve = np.percentile(scores, PERCENTS, axis=0).T.tolist()
    return replace(adapted, normals=(one, twelve))


def contradicts_anchors(
    folder: Path, embeddings: Array, labels: Array, task: Task, settings: Adaptation
) -> bool:
    """Whether the class that the normal ECGs would join looks the more ill to the encoder."""
    if not (task.positive and anchor_classes(task, settings)):
        return False
    scores = NumpyEncoder.load(folder / WEIGHTS).logits(embeddings)[:, [WEAK_VENTRICLE]]
    auc = mean_auc(labels[:, None] == _places(task, settings)["weak"], scores)
    return auc is not None and auc < MIN_AGREEMENT


def anchor_classes(task: Task, settings: Adaptation) -> dict[str, tuple[int, float]]:
    """For each kind of anchor that trains, `normal` or `weak`, its class's index and its weight."""
    if not (settings.enabled and settings.anchors):
        return {}
    names = {"normal": settings.normal_classes, "weak": settings.weak_classes}
    weights = {"normal": settings.normal_weight, "weak": settings.weak_weight}
    places = _places(task, settings).items()
    return {kind: (i, weights[kind]) for kind, i in places if names[kind] and weights[kind]}


def describe_anchors(task: Task, settings: Adaptation, patients: int) -> str:
    """A sentence that says which of PTB-XL's records trained beside the cohort's."""
    if not (joined := anchor_classes(task, settings)):
        return "No anchors from PTB-XL joined the training."
    kinds = {"normal": "normal ECGs", "weak": "ECGs that suggest a weak ventricle"}
    parts = [f"{kinds[kind]} as {task.classes[i]!r}" for kind, (i, _) in joined.items()]
    weight = sum(weight for _, weight in joined.values())
    share = weight / (weight + len(task.classes) * _class_weight(patients))
    return (
        f"Anchors from PTB-XL joined the training, with {100 * share:.0f} % of the weight: its "
        f"{', and its '.join(parts)}. train.adaptation.anchors=false leaves them out."
    )


def _places(task: Task, settings: Adaptation) -> dict[str, int]:
    """The class that each kind of anchor resembles. Only more than two classes need names."""

    def named(names: tuple[str, ...]) -> list[int]:
        return [i for i, name in enumerate(task.classes) if folded(name) in map(folded, names)]

    normal, weak = named(settings.normal_classes), named(settings.weak_classes)
    if task.positive:  # which is the ill class, unless the user made the normal one positive
        return {"normal": 1, "weak": 0} if normal == [1] else {"normal": 0, "weak": 1}
    found = {"normal": normal, "weak": weak} if isinstance(task, MultiClass) else {}
    return {kind: places[0] for kind, places in found.items() if places}


def _class_weight(patients: int) -> float:
    return max(1, patients / SMALL_COHORT)


def _cohort_groups(embeddings: Array, labels: Array, classes: int, weight: float) -> list[Group]:
    if labels.ndim == 2:
        return [Group(embeddings, labels, weight)]
    return [Group(embeddings[labels == k], np.eye(classes)[k], weight) for k in range(classes)]


def _flat(embeddings: Array) -> Array:
    return embeddings.reshape(-1, embeddings.shape[-1])


def _fit(
    task: Task, groups: list[Group], anchors: Anchors, own: Array, penalty: float
) -> tuple[Array, Array]:
    """Logistic regression, in which only the encoder's `own` score may be scaled at no cost.

    Every other direction costs by how far it would move the scores of PTB-XL's records.
    """
    reference = np.concatenate([_flat(anchors.normal), _flat(anchors.weak)])
    mean = reference.mean(0)
    variances, axes = np.linalg.eigh(np.cov(reference.T))
    # A direction in which PTB-XL hardly varies may encode the recorder, so it is penalised too.
    basis = np.c_[own / (reference @ own).std(), axes / np.sqrt(variances + variances.mean())]
    costs = np.r_[0, 1e-4, np.full(len(axes), penalty)][:, None]

    def layer(coefficients: Array) -> tuple[Array, Array]:
        weights = basis @ coefficients[1:]
        return weights, coefficients[0] - mean @ weights

    def loss(flat: Array) -> tuple[float, Array]:
        coefficients = flat.reshape(len(costs), -1)
        weights, bias = layer(coefficients)
        total, gradient = (costs * coefficients**2).sum(), 2 * costs * coefficients
        for group in groups:
            count = len(group.embeddings)
            indicators = np.broadcast_to(group.indicators, (count, len(bias)))
            for first in range(0, count, BLOCK):
                rows = group.embeddings[first : first + BLOCK].astype(float, copy=False)
                wanted, share = indicators[first : first + BLOCK], group.weight / count
                losses, slopes = task.linear_loss(rows @ weights + bias, wanted)
                by_bias = slopes.sum(0)
                total += share * losses.sum()
                gradient[0] += share * by_bias
                gradient[1:] += share * basis.T @ (rows.T @ slopes - np.outer(mean, by_bias))
        return total, gradient.ravel()

    start = np.zeros(len(costs) * len(task.classes))
    found = minimize(loss, start, jac=True, method="L-BFGS-B").x
    weights, bias = layer(found.reshape(len(costs), -1))
    return weights.T, bias

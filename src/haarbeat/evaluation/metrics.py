"""Scores as fractions. With two classes the last is positive; with more, they are macro means.

A score that the data leave undefined is NaN in an array and None in a result, and so is a mean
that would need it. scikit-learn scores one set of predictions at a time; `rates` scores the
confusion matrices of all bootstrap resamples at once.
"""

from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.recording import Array
from haarbeat.evaluation.decision import classify
from haarbeat.evaluation.predictions import Predictions

HEADLINE = ("accuracy", "sensitivity", "specificity", "precision", "f1", "mcc", "auc")
MINUTES = (0.25, 0.5, 1, 2, 5, 10, 30, 60)


def score(predictions: Predictions) -> dict[str, Any]:
    patients, classes = predictions.patients, predictions.classes
    labels, probabilities = predictions.labels, predictions.probabilities
    truth, means = predictions.codes(patients.label), patients[predictions.columns].to_numpy()
    confusion = _confusion(labels, predictions.predicted, len(classes))
    by_class = class_rates(confusion)
    return {
        **_scores(labels, predictions.predicted, probabilities),
        "patients_correct": int((patients.predicted == patients.label).sum()),
        "patients_total": len(patients),
        "patients_correct_by_vote": int((patients.voted == patients.label).sum()),
        "windows": len(labels),
        "brier": brier(labels, probabilities),
        "calibration_error": calibration_error(labels, probabilities),
        "patient_mean": _scores(truth, predictions.codes(patients.predicted), means),
        "patient_vote": _scores(truth, predictions.codes(patients.voted), means),
        "per_class": {
            name: {key: _defined(values[i]) for key, values in by_class.items()}
            for i, name in enumerate(classes)
        },
        "confusion": confusion.tolist(),
    }


def class_rates(confusion: Array) -> dict[str, Array]:
    """Each class against the rest, for any stack of matrices (..., true, predicted)."""
    hits = np.diagonal(confusion, axis1=-2, axis2=-1)
    true, called = confusion.sum(-1), confusion.sum(-2)
    others = true.sum(-1, keepdims=True) - true
    return {
        "sensitivity": _ratio(hits, true),
        "specificity": _ratio(others - (called - hits), others),
        "precision": _ratio(hits, called),
        # F1 is a mean of sensitivity and precision, so it needs a true case too.
        "f1": np.where(true > 0, _ratio(2 * hits, true + called), np.nan),
    }


def rates(confusion: Array) -> dict[str, Array]:
    confusion = confusion.astype(float)
    by_class = class_rates(confusion)
    true, called = confusion.sum(-1), confusion.sum(-2)
    right, total = np.trace(confusion, axis1=-2, axis2=-1), true.sum(-1)
    spread = (total**2 - (true**2).sum(-1)) * (total**2 - (called**2).sum(-1))
    return {
        "accuracy": _ratio(right, total),
        **{key: values[..., scored(confusion)].mean(-1) for key, values in by_class.items()},
        "mcc": _ratio(right * total - (true * called).sum(-1), np.sqrt(spread)),
        "balanced_accuracy": by_class["sensitivity"].mean(-1),
    }


def scored(by_class: Array) -> list[int]:
    """The classes whose one-against-the-rest scores are averaged."""
    return [1] if by_class.shape[-1] == 2 else list(range(by_class.shape[-1]))


def brier(labels: Array, probabilities: Array) -> float:
    errors = probabilities - np.eye(probabilities.shape[1])[labels]
    return float((errors[:, scored(errors)] ** 2).sum(1).mean())


def reliability(labels: Array, probabilities: Array, label: int | None = None) -> pd.DataFrame:
    """In ten equal bins of probability: what was `claimed`, what was `observed`, how often.

    Of one class, or else of all the scored classes together.
    """
    classes = np.array(scored(probabilities) if label is None else [label])
    claimed, observed = probabilities[:, classes].ravel(), (labels[:, None] == classes).ravel()
    bins = pd.DataFrame({"claimed": claimed, "observed": observed}).groupby(
        np.searchsorted(np.linspace(0, 1, 11)[1:-1], claimed)
    )
    return bins.mean().assign(windows=bins.size())


def calibration_error(labels: Array, probabilities: Array) -> float:
    """Class by class: pooled, one class's excess would cancel another's shortfall."""
    errors = []
    for label in scored(probabilities):
        bins = reliability(labels, probabilities, label)
        errors.append(np.average((bins.claimed - bins.observed).abs(), weights=bins.windows))
    return float(np.mean(errors))


def accuracy_by_duration(predictions: Predictions, window_s: float) -> pd.DataFrame:
    """How often a patient is classed right from so many minutes of accepted windows in a row."""
    table, most = predictions.table, predictions.patients.windows.median()
    position = table.sort_values(["record", "start_s"]).groupby("patient").cumcount().sort_index()
    # As numbers, since grouping text for each length is slow.
    owners, threshold = pd.factorize(table.patient, sort=True)[0], predictions.window_thresholds
    values = pd.DataFrame(np.c_[predictions.probabilities, threshold])
    rows = []
    for size in sorted({1, *(max(1, round(m * 60 / window_s)) for m in MINUTES)}):
        if size > most * 1.1:
            break
        keys = [owners, position.to_numpy() // size]
        blocks, truth = values.groupby(keys), pd.Series(predictions.labels).groupby(keys).first()
        means = blocks.mean().to_numpy()
        right = truth == classify(means[:, :-1], means[:, -1])
        whole = (blocks.size() == size) | (truth.index.get_level_values(1) == 0)
        right = right[whole].groupby(level=0).mean()
        rows.append({"minutes": size * window_s / 60, "accuracy": right.mean()})
    return pd.DataFrame(rows)


def _scores(labels: Array, predicted: Array, probabilities: Array) -> dict[str, float | None]:
    from sklearn.metrics import roc_auc_score  # slow to import

    classes = range(probabilities.shape[1])
    scores = rates(_confusion(labels, predicted, len(classes)))
    auc = None
    if set(labels) == set(classes):
        areas = [roc_auc_score(labels == k, probabilities[:, k]) for k in scored(probabilities)]
        auc = float(np.mean(areas))
    return {key: _defined(value) for key, value in scores.items()} | {"auc": auc}


def _confusion(labels: Array, predicted: Array, classes: int) -> Array:
    return np.bincount(labels * classes + predicted, minlength=classes**2).reshape(classes, classes)


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)


def _defined(value: Array) -> float | None:
    return None if np.isnan(value) else float(value)

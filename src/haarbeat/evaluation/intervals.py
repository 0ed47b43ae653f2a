"""Uncertainty, with the patient as the unit: one person's windows are not independent."""

from typing import Any

import numpy as np
from scipy import stats

from haarbeat.errors import HaarbeatError
from haarbeat.evaluation.metrics import rates, scored
from haarbeat.evaluation.predictions import Predictions
from haarbeat.recording import Array

RESAMPLES = 2000
AUC_BINS = 1000


def intervals(predictions: Predictions) -> dict[str, Any]:
    """95 % intervals: percentile bootstrap for the scores, Clopper-Pearson for patients right."""
    patients = predictions.patients
    truth, means = predictions.codes(patients.label), patients[predictions.columns].to_numpy()
    draws, each = resample_patients(truth), np.arange(len(patients))
    owners = patients.index.get_indexer(predictions.table.patient)
    windows = predictions.labels, predictions.predicted, predictions.probabilities
    return {
        **_bootstrap(draws, owners, *windows),
        "patients_correct": exact_interval((patients.predicted == patients.label).sum(), len(each)),
        "patient_mean": _bootstrap(
            draws, each, truth, predictions.codes(patients.predicted), means
        ),
        "patient_vote": _bootstrap(draws, each, truth, predictions.codes(patients.voted), means),
    }


def resample_patients(labels: Array) -> Array:
    """How often each patient is drawn in each resample, class by class. All runs share them."""
    rng = np.random.default_rng(0)
    draws = np.zeros((RESAMPLES, len(labels)))
    for label in np.unique(labels):
        size = int((labels == label).sum())
        draws[:, labels == label] = rng.multinomial(size, np.full(size, 1 / size), RESAMPLES)
    return draws


def resampled_rates(
    draws: Array, owners: Array, labels: Array, predicted: Array, classes: int
) -> dict[str, Array]:
    confusions = np.zeros((draws.shape[1], classes, classes))
    np.add.at(confusions, (owners, labels, predicted), 1)
    return rates(np.tensordot(draws, confusions, 1))


def middle(samples: Array) -> list[float]:
    return np.percentile(samples, [2.5, 97.5]).tolist()


def exact_interval(successes: int, trials: int) -> list[float]:
    return list(map(float, stats.binomtest(int(successes), trials).proportion_ci(method="exact")))


def paired_test(first: Predictions, second: Predictions) -> dict[str, Any]:
    """Is the first more accurate than the second, on the patients that both tested?"""
    a, b = first.patients.align(second.patients, join="inner", axis=0)
    if len(a) < 2 or (a.label != b.label).any():
        raise HaarbeatError(
            "a paired test needs the same test patients under the same labels: "
            "run both on one cohort and protocol"
        )
    gain = (a.accuracy - b.accuracy).to_numpy()
    right_a, right_b = a.predicted == a.label, b.predicted == b.label
    only_a, only_b = int((right_a & ~right_b).sum()), int((right_b & ~right_a).sum())
    flips = stats.permutation_test(
        [gain], np.mean, permutation_type="samples", random_state=np.random.default_rng(0)
    )
    return {
        "patients": len(a),
        "accuracy_difference": float(gain.mean()),
        "interval": middle(resample_patients(first.codes(a.label)) @ gain / len(gain)),
        "p_value": float(flips.pvalue),
        "only_first_right": only_a,
        "only_second_right": only_b,
        "mcnemar_p_value": float(stats.binomtest(only_a, max(1, only_a + only_b)).pvalue),
    }


def _bootstrap(
    draws: Array, owners: Array, labels: Array, predicted: Array, probabilities: Array
) -> dict[str, list[float]]:
    samples = resampled_rates(draws, owners, labels, predicted, probabilities.shape[1])
    if len(set(labels)) == probabilities.shape[1]:
        areas = [
            _auc(draws, owners, labels == k, probabilities[:, k]) for k in scored(probabilities)
        ]
        samples["auc"] = np.mean(areas, axis=0)
    return {key: middle(values) for key, values in samples.items()}


def _auc(draws: Array, owners: Array, positive: Array, scores: Array) -> Array:
    """From each patient's histogram of ranks, which makes a resample one matrix product."""
    bins = (
        (stats.rankdata(scores, "min") - 1).astype(int) * min(AUC_BINS, len(scores)) // len(scores)
    )
    counts = np.zeros((2, draws.shape[1], bins.max() + 1))
    np.add.at(counts, (positive.astype(int), owners, bins), 1)
    negatives, positives = draws @ counts
    wins = positives * (negatives.cumsum(1) - negatives / 2)
    return wins.sum(1) / (positives.sum(1) * negatives.sum(1))

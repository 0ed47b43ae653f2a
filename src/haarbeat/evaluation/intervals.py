"""Uncertainty, with the patient as the unit: one person's windows are not independent.

SciPy's bootstrap would score every window anew for each resample. Here a resample only weighs each
patient's counts, and all runs share the same draws.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy  # which imports a part only once it is used

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.evaluation.metrics import rates, scored
from haarbeat.evaluation.predictions import Predictions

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


def mean_accuracy_interval(seeds: Sequence[Predictions]) -> list[float]:
    """The 95 % interval of several runs' mean accuracy: each resample is scored by every run."""
    labels = pd.concat([one.patients.label for one in seeds]).groupby(level=0).first()
    draws, samples = resample_patients(seeds[0].codes(labels)), []
    for one in seeds:
        owners = labels.index.get_indexer(one.table.patient)
        scores = resampled_rates(draws, owners, one.labels, one.predicted, len(one.classes))
        samples.append(scores["accuracy"])
    return middle(np.mean(samples, axis=0))


def balanced_accuracy_interval(labels: Array, right: Array, patients: Array) -> list[float]:
    """A 95 % interval that keeps its width when a few patients all score alike.

    This is a Bayesian bootstrap with one more patient in each class, who is always wrong for the
    lower end and always right for the upper. For one class and one window a patient, that is the
    Clopper-Pearson interval. It is narrower where patients are right in part.
    """
    rng, lows, highs = np.random.default_rng(0), [], []
    for label in np.unique(labels):
        _, owners = np.unique(patients[labels == label], return_inverse=True)
        windows, hits = np.bincount(owners), np.bincount(owners, right[labels == label])
        weights = rng.exponential(size=(RESAMPLES, len(windows)))
        # The added patient is as long as the one whom a typical window belongs to.
        added = rng.exponential(size=RESAMPLES) * np.average(windows, weights=windows)
        total = weights @ windows + added
        lows.append(weights @ hits / total)
        highs.append((weights @ hits + added) / total)
    return [middle(np.mean(lows, axis=0))[0], middle(np.mean(highs, axis=0))[1]]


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
    """The middle 95 % of the resamples in which the score is defined."""
    return np.nanpercentile(samples, [2.5, 97.5]).tolist()


def exact_interval(successes: int, trials: int) -> list[float]:
    return list(
        map(float, scipy.stats.binomtest(int(successes), trials).proportion_ci(method="exact"))
    )


def sign_flip_p_value(gains: Array) -> float:
    """Of a mean gain as far from zero, if each patient's were as likely to be a loss."""
    rng = np.random.default_rng(0)
    flips = scipy.stats.permutation_test(
        [gains], np.mean, permutation_type="samples", batch=500, random_state=rng
    )
    return float(flips.pvalue)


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
    return {
        "patients": len(a),
        "accuracy_difference": float(gain.mean()),
        "interval": middle(resample_patients(first.codes(a.label)) @ gain / len(gain)),
        "p_value": sign_flip_p_value(gain),
        "only_first_right": only_a,
        "only_second_right": only_b,
        "mcnemar_p_value": float(scipy.stats.binomtest(only_a, max(1, only_a + only_b)).pvalue),
    }


def _bootstrap(
    draws: Array, owners: Array, labels: Array, predicted: Array, probabilities: Array
) -> dict[str, list[float] | None]:
    samples = resampled_rates(draws, owners, labels, predicted, probabilities.shape[1])
    samples["auc"] = np.full(len(draws), np.nan)
    if len(set(labels)) == probabilities.shape[1]:
        areas = [
            _auc(draws, owners, labels == k, probabilities[:, k]) for k in scored(probabilities)
        ]
        samples["auc"] = np.mean(areas, axis=0)
    return {
        key: None if np.isnan(values).all() else middle(values) for key, values in samples.items()
    }


def _auc(draws: Array, owners: Array, positive: Array, scores: Array) -> Array:
    """From each patient's histogram of ranks, which makes a resample one matrix product."""
    bins = (
        (scipy.stats.rankdata(scores, "min") - 1).astype(int)
        * min(AUC_BINS, len(scores))
        // len(scores)
    )
    counts = np.zeros((2, draws.shape[1], bins.max() + 1))
    np.add.at(counts, (positive.astype(int), owners, bins), 1)
    negatives, positives = draws @ counts
    wins = positives * (negatives.cumsum(1) - negatives / 2)
    return wins.sum(1) / (positives.sum(1) * negatives.sum(1))

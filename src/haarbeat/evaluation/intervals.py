"""The 95 % intervals of a run's scores, of counts of patients and of the audit's probes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # which imports a part only once it is used

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.evaluation.cases import SCORES
from haarbeat.evaluation.differences import pool_repeats
from haarbeat.evaluation.predictions import LEVELS, Predictions

RESAMPLES = 2000


def intervals(predictions: Predictions) -> dict[str, Any]:
    """Return the 95 % interval of each score by window, and of each under its level's name."""

    def of_level(level: str) -> dict[str, Any]:
        return {name: predictions.cases(level).estimate(name).interval() for name in SCORES}

    right = predictions.patients_right.predicted
    counted = {"patients_correct": exact_interval(right.sum(), len(right))}
    return of_level("") | counted | {level: of_level(level) for level in LEVELS}


def mean_accuracy_interval(seeds: Sequence[Predictions]) -> list[float] | None:
    return pool_repeats([one.estimate("accuracy") for one in seeds]).interval()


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

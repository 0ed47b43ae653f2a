"""Scores over repeated runs, and the paired test of the difference between two of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtri, stdtr, stdtrit

from haarbeat.core.recording import Array
from haarbeat.evaluation.estimate import TAIL, Estimate

# Two models that agree on every tested patient may still differ on the next. So a difference
# always has the variance of one more patient, on whom they are this far apart.
UNSEEN_GAP = 0.25

Seeds = Sequence[tuple[int, ...]]


@dataclass(frozen=True)
class Difference:
    """One score minus another, with its 95 % interval and its two-sided p-value."""

    difference: float
    low: float
    high: float
    p: float


def pool_repeats(repeats: Sequence[Estimate], seeds: Seeds | None = None) -> Estimate:
    """Average a score over repeated runs.

    Args:
        repeats: The score of each run.
        seeds: The seeds of each run. Runs that share one are not independent.

    Returns:
        The mean, whose interval counts the variation between patients and between repeats.
    """
    parts = _repeat_variances(np.array([repeat.value for repeat in repeats]), seeds)
    # The interval treats a variance as known, so one from few repeats is widened as in a t-test.
    variance = sum(part * (stdtrit(df, TAIL) / ndtri(TAIL)) ** 2 for part, df in parts)
    return replace(Estimate.mean(repeats), repeat_variance=float(variance))


def paired_difference(
    first: Sequence[Estimate],
    second: Sequence[Estimate],
    seeds: tuple[Seeds, Seeds] | None = None,
    tested_per_trained: float = 0,
) -> Difference:
    """Test whether two models differ in a score, pairing their patients and their repeats.

    For one repeat and one case per patient, a difference in AUC has DeLong's variance.

    Args:
        first: The first model's score in each repeat.
        second: The second model's score in each repeat.
        seeds: The seeds of each model's repeats. Repeats are paired if both have the same seeds.
        tested_per_trained: The patients that a repeat tests, over those that one model trains on.
            It is 0 for a comparison of fixed models.

    Returns:
        The first score minus the second, averaged over the repeats. It is NaN throughout if a
        score is undefined.
    """
    a, b = Estimate.mean(first), Estimate.mean(second)
    if not (a.defined and b.defined):
        return Difference(np.nan, np.nan, np.nan, np.nan)
    patients = min(a.patients, b.patients)
    df = max(patients - 1, 1)
    influence = a.influence.sub(b.influence, fill_value=0).to_numpy()
    between_patients = np.square(influence).sum() * patients / df + (UNSEEN_GAP / patients) ** 2
    # Other training patients would give other models. This is Nadeau and Bengio's correction. It
    # stops at double, where every patient counts once in testing and once in training.
    between_patients *= 1 + min(tested_per_trained, 1)
    x, y = (np.array([repeat.value for repeat in side]) for side in (first, second))
    x_seeds, y_seeds = seeds or (None, None)
    if len(x) == len(y) and x_seeds == y_seeds:
        between_repeats = _repeat_variances(x - y, x_seeds)
    else:
        between_repeats = _repeat_variances(x, x_seeds) + _repeat_variances(y, y_seeds)
    variances, dfs = np.transpose([(between_patients, df), *between_repeats])
    df = variances.sum() ** 2 / (variances**2 / dfs).sum()  # Welch-Satterthwaite
    difference, error = a.value - b.value, np.sqrt(variances.sum())
    half_width = float(stdtrit(df, 1 - TAIL) * error)
    p = float(2 * stdtr(df, -abs(difference) / error))
    return Difference(difference, difference - half_width, difference + half_width, p)


def mcnemar(first_right: pd.Series, second_right: pd.Series) -> tuple[int, int, float]:
    """Count the shared patients that only one model gets right, and test the two counts exactly."""
    first, second = first_right.align(second_right, join="inner")
    only_first, only_second = int((first & ~second).sum()), int((second & ~first).sum())
    tail = bdtr(min(only_first, only_second), only_first + only_second, 0.5)
    return only_first, only_second, min(1.0, 2 * float(tail))


def holm(p_values: Array) -> Array:
    """Adjust p-values for the number of tests, by Holm's method. NaN is not counted as a test."""
    ordered = pd.Series(p_values, dtype=float).dropna().sort_values()
    adjusted = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    return adjusted.reindex(range(len(p_values))).to_numpy()


def _repeat_variances(values: Array, seeds: Seeds | None) -> list[tuple[float, int]]:
    """The variance that each kind of seed gives the mean, with its degrees of freedom.

    Three model seeds on each of three splits are nine runs, but they show only three splits.
    """
    kinds = np.transpose(seeds) if seeds else [np.arange(len(values))]
    groupings = dict.fromkeys(tuple(pd.factorize(kind)[0]) for kind in kinds)
    means = [np.bincount(groups, values) / np.bincount(groups) for groups in groupings]
    return [(own.var(ddof=1) / len(own), len(own) - 1) for own in means if len(own) > 1]

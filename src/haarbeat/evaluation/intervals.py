"""The 95 % intervals of a count and of the audit's probes. estimate.py has those of the scores."""

import numpy as np
import scipy  # which imports a part only once it is used

from haarbeat.core.recording import Array

RESAMPLES = 2000


def balanced_accuracy_interval(labels: Array, right: Array, patients: Array) -> list[float]:
    """A 95 % interval that keeps its width when a few patients all score alike.

    This is a Bayesian bootstrap with one more patient in each class, who is always wrong for the
    lower end and always right for the upper. For one class and one window per patient, that is the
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


def middle(samples: Array) -> list[float]:
    """The middle 95 % of the resamples in which the score is defined."""
    return np.nanpercentile(samples, [2.5, 97.5]).tolist()


def exact_interval(successes: int, trials: int) -> list[float]:
    """Return the 95 % Clopper-Pearson interval of a share."""
    return list(
        map(float, scipy.stats.binomtest(int(successes), trials).proportion_ci(method="exact"))
    )

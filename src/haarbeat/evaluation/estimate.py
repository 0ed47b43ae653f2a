"""A score with its uncertainty. The unit is the patient, since one person's windows are alike.

Each patient has an influence on a score: how far the score moves if that patient counts a little
more. The squared influences add up to the variance that a bootstrap over patients would find,
without any resampling. docs/statistics.md describes the interval and how often it covers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from haarbeat.core.recording import Array

TAIL = 0.025  # on each side of a 95 % interval


@dataclass(frozen=True)
class Estimate:
    """A score, and what its interval and a paired test need.

    Attributes:
        value: The score, or NaN if the data leave it undefined.
        influence: Each patient's influence on the score, indexed by patient.
        patients: The effective number of patients that the score rests on.
        added_weight: The weight of the imagined patient that `interval` adds.
        minimum: The lowest possible score.
        maximum: The highest possible score.
        repeat_variance: For a mean over repeated runs, the variance that comes from the repeats.
    """

    value: float
    influence: pd.Series
    patients: float
    added_weight: float = 1.0
    minimum: float = 0.0
    maximum: float = 1.0
    repeat_variance: float = 0.0

    @classmethod
    def undefined(cls) -> "Estimate":
        """Return the estimate of a score that the data do not define."""
        return cls(np.nan, pd.Series(dtype=float), 0)

    @classmethod
    def ratio(cls, top: Array, bottom: Array, patients: pd.Index) -> "Estimate":
        """Return the ratio of two sums, given each patient's part of both."""
        if not bottom.any():
            return cls.undefined()
        value = top.sum() / bottom.sum()
        influence = pd.Series((top - value * bottom) / bottom.sum(), patients)
        return cls(float(value), influence, effective_patients(bottom))

    @classmethod
    def mean(cls, parts: Sequence["Estimate"]) -> "Estimate":
        """Average one score over repeated runs. The mean is undefined if any part is."""
        if not parts or not all(part.defined for part in parts):
            return cls.undefined()
        if len(parts) == 1:
            return parts[0]
        influence = parts[0].influence
        for part in parts[1:]:
            influence = influence.add(part.influence, fill_value=0)
        return replace(
            parts[0],
            value=float(np.mean([part.value for part in parts])),
            influence=influence / len(parts),
            patients=min(part.patients for part in parts),
        )

    @classmethod
    def macro(cls, parts: Sequence["Estimate"]) -> "Estimate":
        """Average one score over classes or labels, so that a patient of each counts less."""
        if not (mean := cls.mean(parts)).defined:
            return mean
        return replace(mean, patients=len(parts) ** 2 / sum(1 / part.patients for part in parts))

    @property
    def defined(self) -> bool:
        return not np.isnan(self.value)

    @property
    def value_or_none(self) -> float | None:
        """The score as JSON stores it."""
        return float(self.value) if self.defined else None

    @property
    def variance(self) -> float:
        return float(np.square(self.influence.to_numpy()).sum()) + self.repeat_variance

    def interval(self) -> list[float] | None:
        """Return the 95 % interval, or None if the score is undefined.

        A small sample often lacks the rare patient on whom a model fails, and then shows too
        little variance. So one patient is added, who scores the worst for the lower end and the
        best for the upper. For a share of independent cases, that is the Clopper-Pearson interval.
        """
        if not self.defined:
            return None
        span = self.maximum - self.minimum
        share, variance = (self.value - self.minimum) / span, self.variance / span**2
        low, high = self._lower_end(share, variance), 1 - self._lower_end(1 - share, variance)
        return [self.minimum + span * low, self.minimum + span * high]

    def columns(self, name: str) -> dict[str, float]:
        """Return the score and the ends of its interval, as three cells of a table."""
        low, high = self.interval() or (np.nan, np.nan)
        return {name: self.value, f"{name}_low": low, f"{name}_high": high}

    def _lower_end(self, share: float, variance: float) -> float:
        """From the beta distribution with the mean and variance of a Bayesian bootstrap."""
        if share < 1e-12:
            return 0.0
        real, total = self.patients, self.patients + self.added_weight
        mean = share * real / total
        mean_square = (variance * real + share**2 * (real + 1)) * real / (total * (total + 1))
        size = mean * (1 - mean) / (mean_square - mean**2) - 1
        return float(betaincinv(mean * size, (1 - mean) * size, TAIL)) if size > 0 else 0.0


def effective_patients(cases: Array) -> float:
    """Return Kish's effective sample size, given each patient's number of cases."""
    return float(cases.sum() ** 2 / np.square(cases).sum())

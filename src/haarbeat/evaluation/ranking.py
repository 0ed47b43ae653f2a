"""Where AUC and average precision are computed: the scores that need no threshold."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from haarbeat.core.recording import Array
from haarbeat.evaluation.estimate import Estimate, effective_patients

# A patient who ranks below the whole other class is far rarer than one who is misclassified.
AUC_ADDED_WEIGHT = 0.5


@dataclass(frozen=True)
class Ranking:
    """Test cases with a score for each class or label, which is judged against the rest.

    Attributes:
        truth: Whether each case (row) has each class (column).
        scores: The model's score for each case and class.
        patients: Each case's patient.
        skip_undefined: Whether a mean leaves out a class that every case has, or that none has.
            Otherwise such a class leaves the mean undefined.
    """

    truth: Array
    scores: Array
    patients: pd.Categorical
    skip_undefined: bool = False

    def take(self, rows: Array) -> "Ranking":
        """Return the cases at these positions."""
        patients = self.patients[rows].remove_unused_categories()
        return replace(self, truth=self.truth[rows], scores=self.scores[rows], patients=patients)

    @cached_property
    def auc(self) -> Estimate:
        """The area under the ROC curve, averaged over the classes."""
        return self._mean(self.aucs)

    @cached_property
    def auprc(self) -> Estimate:
        """The area under the precision-recall curve (average precision), averaged likewise."""
        return self._mean(self.auprcs)

    @cached_property
    def aucs(self) -> list[Estimate]:
        return list(map(self._auc, self.truth.T, self.scores.T))

    @cached_property
    def auprcs(self) -> list[Estimate]:
        return list(map(self._average_precision, self.truth.T, self.scores.T))

    def sum_by_patient(self, values: Array) -> Array:
        return np.bincount(self.patients.codes, values, len(self.patients.categories))

    def _mean(self, parts: list[Estimate]) -> Estimate:
        return Estimate.macro([part for part in parts if part.defined or not self.skip_undefined])

    def _auc(self, positive: Array, scores: Array) -> Estimate:
        """The influences are DeLong's components, summed by patient as in Obuchowski (1997)."""
        if positive.all() or not positive.any():
            return Estimate.undefined()
        placements = _placements(positive, scores)
        value = placements[positive].mean()
        influence = (placements - value) / np.where(positive, positive.sum(), (~positive).sum())
        patients = min(map(self._effective_patients, (positive, ~positive)))
        return Estimate(float(value), self._by_patient(influence), patients, AUC_ADDED_WEIGHT)

    def _average_precision(self, positive: Array, scores: Array) -> Estimate:
        if positive.all() or not positive.any():
            return Estimate.undefined()
        ranks, positives, negatives = _rank_counts(positive, scores)
        flagged = (positives + negatives)[::-1].cumsum()[::-1]
        precision = positives[::-1].cumsum()[::-1] / flagged
        value = (positives * precision).sum() / positives.sum()
        # A case moves the precision at its own rank and at every lower one. A positive case is
        # also a term of the mean.
        as_flagged = (positives * precision / flagged).cumsum()
        as_positive = (positives / flagged).cumsum() + precision - value
        influence = (positive * as_positive[ranks] - as_flagged[ranks]) / positives.sum()
        patients = self._effective_patients(positive)
        return Estimate(float(value), self._by_patient(influence), patients)

    def _by_patient(self, influence: Array) -> pd.Series:
        return pd.Series(self.sum_by_patient(influence), self.patients.categories)

    def _effective_patients(self, chosen: Array) -> float:
        return effective_patients(self.sum_by_patient(chosen))


def mean_auc(truth: Array, scores: Array) -> float | None:
    """Return the mean AUC of the columns that have both outcomes, without an interval."""
    aucs = [
        _placements(positive, own)[positive].mean()
        for positive, own in zip(truth.T, scores.T, strict=True)
        if positive.any() and not positive.all()
    ]
    return float(np.mean(aucs)) if aucs else None


def _placements(positive: Array, scores: Array) -> Array:
    """The share of the other class that each case is correctly ordered with. A tie counts half.

    The AUC is their mean over either class.
    """
    ranks, positives, negatives = _rank_counts(positive, scores)
    negatives_below = (negatives.cumsum() - negatives / 2) / negatives.sum()
    positives_above = 1 - (positives.cumsum() - positives / 2) / positives.sum()
    return np.where(positive, negatives_below[ranks], positives_above[ranks])


def _rank_counts(positive: Array, scores: Array) -> tuple[Array, Array, Array]:
    """Each case's rank among the distinct scores, and the positives and negatives at each rank."""
    _, ranks = np.unique(scores, return_inverse=True)
    return ranks, np.bincount(ranks, positive), np.bincount(ranks, ~positive)

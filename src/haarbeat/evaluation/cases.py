"""The scores of test cases that each have one class. ranking.py computes the AUC.

With two classes the last is the positive one. With more, a score is the mean over the classes of
each class against the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from haarbeat.core.recording import Array
from haarbeat.evaluation.estimate import Estimate, effective_patients
from haarbeat.evaluation.ranking import Ranking

RATES = ("sensitivity", "specificity", "precision", "ppv", "npv", "f1")
SCORES = ("accuracy", *RATES, "mcc", "balanced_accuracy", "auc", "auprc", "brier")


def scored_classes(count: int) -> list[int]:
    """Return the classes whose scores against the rest are averaged."""
    return [1] if count == 2 else list(range(count))


@dataclass(frozen=True)
class Cases:
    """Windows, recordings or patients with their true and predicted classes.

    Attributes:
        labels: The number of each case's true class.
        predicted: The number of its predicted class.
        probabilities: One row per case and one column per class.
        patients: Each case's patient.

    Examples:
        >>> Cases.binary([False, False, True, True], [0.1, 0.6, 0.4, 0.9]).auc.value
        0.75
    """

    labels: Array
    predicted: Array
    probabilities: Array
    patients: pd.Categorical

    @classmethod
    def binary(
        cls, positive: ArrayLike, scores: ArrayLike, patients: ArrayLike | None = None
    ) -> "Cases":
        """Build cases of two classes. Without `patients`, each case is a different patient."""
        labels, values = np.asarray(positive, int), np.asarray(scores, float)
        owners = pd.Categorical(np.arange(len(labels)) if patients is None else patients)
        return cls(labels, (values >= 0.5).astype(int), np.c_[1 - values, values], owners)

    def take(self, rows: Array) -> "Cases":
        """Return the cases at these positions."""
        patients = self.patients[rows].remove_unused_categories()
        return Cases(self.labels[rows], self.predicted[rows], self.probabilities[rows], patients)

    def estimate(self, score: str) -> Estimate:
        """Return the score of that name, such as `auc` or `sensitivity`."""
        if score in RATES:
            return Estimate.macro([self.per_class[k][score] for k in self._scored])
        return getattr(self, score)

    @cached_property
    def confusions(self) -> Array:
        """Each patient's counts, with the shape (patients, true class, predicted class)."""
        classes = self.probabilities.shape[1]
        cells = (
            self.patients.codes.astype(np.int64) * classes + self.labels
        ) * classes + self.predicted
        counts = np.bincount(cells, minlength=len(self.patients.categories) * classes**2)
        return counts.reshape(-1, classes, classes)

    @cached_property
    def per_class(self) -> list[dict[str, Estimate]]:
        """The rates of each class against the rest."""
        total, rates = self.confusions.sum((1, 2)), []
        for k in range(self.probabilities.shape[1]):
            hits = self.confusions[:, k, k]
            true, called = self.confusions[:, k].sum(1), self.confusions[:, :, k].sum(1)
            cleared = total - true - called + hits
            precision = self._ratio(hits, called)
            rates.append(
                {
                    "sensitivity": self._ratio(hits, true),
                    "specificity": self._ratio(cleared, total - true),
                    "precision": precision,
                    "ppv": precision,
                    "npv": self._ratio(cleared, total - called),
                    # F1 is a mean of sensitivity and precision, so it needs a true case too.
                    "f1": self._ratio(2 * hits, (true + called) * true.any()),
                }
            )
        return rates

    @cached_property
    def accuracy(self) -> Estimate:
        right = np.trace(self.confusions, axis1=1, axis2=2)
        return self._ratio(right, self.confusions.sum((1, 2)))

    @cached_property
    def balanced_accuracy(self) -> Estimate:
        return Estimate.macro([rates["sensitivity"] for rates in self.per_class])

    @cached_property
    def mcc(self) -> Estimate:
        """Matthews's correlation coefficient."""
        confusion = self.confusions.sum(0) / len(self.labels)
        if np.isnan(value := _matthews(confusion)):
            return Estimate.undefined()
        step = 1e-7  # of a numerical derivative
        moved = _matthews(confusion + step * self.confusions / len(self.labels))
        true = self.confusions.sum(2)
        patients = min(effective_patients(cases) for cases in true.T if cases.any())
        influence = pd.Series((moved - value) / step, self.patients.categories)
        return Estimate(float(value), influence, 2 * patients, minimum=-1)

    @cached_property
    def ranking(self) -> Ranking:
        truth = self.labels[:, None] == self._scored
        return Ranking(truth, self.probabilities[:, self._scored], self.patients)

    @property
    def auc(self) -> Estimate:
        return self.ranking.auc

    @property
    def auprc(self) -> Estimate:
        return self.ranking.auprc

    @cached_property
    def brier(self) -> Estimate:
        """The mean squared error of the probabilities. With over two classes it can reach 2."""
        errors = np.square(self.ranking.scores - self.ranking.truth).sum(1)
        brier = self._ratio(self.ranking.sum_by_patient(errors), self.confusions.sum((1, 2)))
        return replace(brier, maximum=min(len(self._scored), 2))

    @property
    def _scored(self) -> list[int]:
        return scored_classes(self.probabilities.shape[1])

    def _ratio(self, top: Array, bottom: Array) -> Estimate:
        return Estimate.ratio(top, bottom, self.patients.categories)


def _matthews(confusion: Array) -> Array:
    """For any stack of confusion matrices."""
    true, called = confusion.sum(-1), confusion.sum(-2)
    right, total = np.trace(confusion, axis1=-2, axis2=-1), true.sum(-1)
    spread = (total**2 - (true**2).sum(-1)) * (total**2 - (called**2).sum(-1))
    return (right * total - (true * called).sum(-1)) / np.sqrt(np.where(spread > 0, spread, np.nan))

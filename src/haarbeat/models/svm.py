"""The SVM with the kernel (1 + x.y / d)^2, in time that grows in step with the windows."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC

from haarbeat.core.recording import Array
from haarbeat.models.classical import from_margins

WIDEST_MAP = 80  # features; the map has half their square, and past this the kernel is cheaper


def quadratic_map(x: Array) -> Array:
    """Rows whose dot products are exactly the kernel."""
    x = x / np.sqrt(x.shape[1])
    products = [np.sqrt(2) * x[:, [i]] * x[:, i + 1 :] for i in range(x.shape[1])]
    return np.hstack([np.ones((len(x), 1)), np.sqrt(2) * x, x * x, *products])


class QuadraticSvm(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    def __init__(self, C: float = 1.0) -> None:
        self.C = C

    def fit(self, x: Array, y: Array) -> Self:
        self.scaler_ = StandardScaler().fit(x)
        if x.shape[1] <= WIDEST_MAP:
            self.svm_ = LinearSVC(C=self.C, dual=False, fit_intercept=False)
        else:
            self.svm_ = SVC(C=self.C, kernel="poly", degree=2, gamma="auto", coef0=1)
        self.classes_ = self.svm_.fit(self._inputs(x), y).classes_
        return self

    def predict_proba(self, x: Array) -> Array:
        return from_margins(self.svm_.decision_function(self._inputs(x)))

    def _inputs(self, x: Array) -> Array:
        x = self.scaler_.transform(x)
        return quadratic_map(x) if isinstance(self.svm_, LinearSVC) else x

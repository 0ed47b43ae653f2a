"""scikit-learn baselines, on standardised inputs. Each passes its settings on."""

from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from haarbeat.core.recording import Array


def from_margins(margins: Array) -> Array:
    """A softmax of an SVM's margins; `decision.calibrate` makes them real probabilities."""
    return softmax(np.stack([-margins, margins], 1) if margins.ndim == 1 else margins, axis=1)


class RbfSvm(SVC):  # type: ignore[misc]
    def predict_proba(self, x: Array) -> Array:
        return from_margins(self.decision_function(x))


class ClusterVote(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """k-means. A cluster's probabilities are the classes' shares of its training windows."""

    def __init__(self, clusters: int | None = None, random_state: int | None = None) -> None:
        self.clusters, self.random_state = clusters, random_state

    def fit(self, x: Array, y: Array) -> Self:
        self.classes_, codes = np.unique(y, return_inverse=True)
        count = self.clusters or len(self.classes_)
        self.kmeans_ = KMeans(count, n_init=10, random_state=self.random_state).fit(x)
        votes = np.full((count, len(self.classes_)), 1e-9)  # a cluster may be empty
        np.add.at(votes, (self.kmeans_.labels_, codes), 1)
        self.shares_ = votes / votes.sum(1, keepdims=True)
        return self

    def predict_proba(self, x: Array) -> Array:
        return self.shares_[self.kmeans_.predict(x.astype(self.kmeans_.cluster_centers_.dtype))]


def rbf_svm(**settings: Any) -> Pipeline:
    return make_pipeline(StandardScaler(), RbfSvm(**settings))


def knn(**settings: Any) -> Pipeline:
    return make_pipeline(StandardScaler(), KNeighborsClassifier(algorithm="brute", **settings))


def logistic(**settings: Any) -> Pipeline:
    return make_pipeline(StandardScaler(), LogisticRegression(**settings))


def kmeans(**settings: Any) -> Pipeline:
    return make_pipeline(StandardScaler(), ClusterVote(**settings))

"""Any scikit-learn classifier, stored without pickle."""

import sys
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from haarbeat.core.errors import untrusted
from haarbeat.core.recording import Array
from haarbeat.models.linear_numpy import NumpyLinear
from haarbeat.models.spec import ESTIMATOR, Model

# skops imports all of scikit-learn, one part of which would import torch, slowly and for nothing.
sys.modules.setdefault("torch", None)  # type: ignore[arg-type]
try:
    import skops.io
finally:
    if sys.modules["torch"] is None:
        del sys.modules["torch"]

OWN_TYPES = {
    "haarbeat.models.svm.QuadraticSvm",
    "haarbeat.models.classical.RbfSvm",
    "haarbeat.models.classical.ClusterVote",
}


@dataclass(frozen=True)
class Estimator:
    estimator: Any

    @classmethod
    def fit(cls, model: Model, features: Array, labels: Array, seed: int) -> "Estimator":
        estimator = model.build()
        if model.top_k:
            # With two classes F is the square of Student's t, so the ranking is the t-test's.
            ranking = SelectKBest(f_classif, k=min(model.top_k, features[0].size))
            estimator = make_pipeline(ranking, estimator)
        if labels.ndim == 2:
            estimator = OneVsRestClassifier(estimator)
        seeds = {key: seed for key in estimator.get_params() if key.endswith("random_state")}
        try:
            with warnings.catch_warnings():  # of a label that no training record has
                warnings.filterwarnings("ignore", "Label .* is present in all training examples")
                estimator.set_params(**seeds).fit(_flat(features), labels)
            estimator.predict_proba(_flat(features[:1]))  # kNN checks its settings only now
            return cls(estimator)
        except ValueError as error:
            raise model.refusal(error) from error

    def probabilities(self, features: Array) -> Array:
        shares = self.estimator.predict_proba(_flat(features)).astype(float)
        if getattr(self.estimator, "multilabel_", False):
            return shares
        return shares / shares.sum(1, keepdims=True)  # in float32 they do not sum to 1

    def save(self, folder: Path) -> None:
        skops.io.dump(self.estimator, folder / ESTIMATOR)
        steps = [step for _, step in getattr(self.estimator, "steps", ())]
        if list(map(type, steps)) == [StandardScaler, LogisticRegression] and _scales(steps[0]):
            NumpyLinear.of(*steps).save(folder)

    @classmethod
    def load(cls, folder: Path, trust_code: bool = False) -> "Estimator":
        named = skops.io.get_untrusted_types(file=folder / ESTIMATOR)
        if not trust_code and (foreign := [name for name in named if name not in _trusted()]):
            raise untrusted(folder, foreign)
        return cls(skops.io.load(folder / ESTIMATOR, trusted=named))


@cache
def _trusted() -> set[str]:
    """The types in our models that skops does not trust by default.

    scikit-learn keeps some of their names private, so they are read from a tiny fitted model.
    """
    model = OneVsRestClassifier(make_pipeline(SelectKBest(k=1), DecisionTreeClassifier()))
    with warnings.catch_warnings(action="ignore"):  # of the label that never varies
        model.fit([[0], [1], [2], [3]], [[0, 0], [0, 0], [1, 0], [1, 0]])
    return OWN_TYPES | set(skops.io.get_untrusted_types(data=skops.io.dumps(model)))


def _scales(scaler: StandardScaler) -> bool:
    return scaler.with_mean and scaler.with_std


def _flat(features: Array) -> Array:
    return features.reshape(len(features), -1)

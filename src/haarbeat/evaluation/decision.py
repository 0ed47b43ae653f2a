"""From a model's probabilities to a class. The last class is the positive one."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import softmax

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.core.settings import Settings

FLOOR = 1e-6  # a tree's 0 and 1 have no logarithm


class Decision(Settings):
    """Platt scaling on log probabilities, and a threshold for two classes."""

    weights: list[list[float]] | None = None
    bias: list[float] | None = None
    threshold: float = 0.5

    def calibrate(self, probabilities: Array) -> Array:
        if self.weights is not None:
            logs = np.log(probabilities.clip(FLOOR))
            probabilities = softmax(logs @ np.transpose(self.weights) + self.bias, axis=1)
        # Decide on the values that get saved, so that anyone can redo the decision.
        return probabilities.round(9)


def classify(probabilities: Array, threshold: float | Array) -> Array:
    if probabilities.shape[1] == 2:
        return (probabilities[:, 1] >= threshold).astype(int)
    return probabilities.argmax(1)


class DecisionRule(Settings):
    """How a decision is fitted on validation patients.

    Attributes:
        calibrate: Whether to apply Platt scaling. `auto` applies it where every class has
            validation windows, and moves the threshold with it, so the same cases are flagged.
        sensitivity: If set, the threshold is the highest that reaches this sensitivity.
    """

    calibrate: bool | Literal["auto"]
    sensitivity: float | None = Field(gt=0, le=1)

    def check(self, classes: int, validates: bool) -> None:
        if (self.calibrate is True or self.sensitivity) and not validates:
            raise HaarbeatError(
                "decision.calibrate and decision.sensitivity need validation patients in every "
                "class: raise protocol.validation, or add patients"
            )
        if self.sensitivity and classes != 2:
            raise HaarbeatError("decision.sensitivity needs two classes: leave it null")

    def fit(self, probabilities: Array, labels: Array) -> Decision:
        """Both arguments come from validation patients."""
        decision = Decision()
        if self.calibrate and labels.ndim == 1 and len(set(labels)) == probabilities.shape[-1] > 0:
            decision = _platt(probabilities, labels)
            if self.calibrate == "auto" and probabilities.shape[1] == 2:
                # At a low prevalence, few calibrated probabilities reach 0.5.
                threshold = float(decision.calibrate(np.full((1, 2), 0.5))[0, 1])
                decision = decision.model_copy(update={"threshold": threshold})
        if self.sensitivity is None:
            return decision
        positives = np.sort(decision.calibrate(probabilities)[labels == 1, 1])
        needed = int(np.ceil(round(self.sensitivity * len(positives), 6)))
        return decision.model_copy(update={"threshold": float(positives[-needed])})


def _platt(probabilities: Array, labels: Array) -> Decision:
    from sklearn.linear_model import LogisticRegression

    # No class weights: they would give the probabilities of a cohort with equal classes.
    fit = LogisticRegression(max_iter=1000)
    fit.fit(np.log(probabilities.clip(FLOOR)), labels)
    first = probabilities.shape[1] - len(fit.coef_)  # for two classes, the first logit is zero
    return Decision(
        weights=np.pad(fit.coef_, [(first, 0), (0, 0)]).tolist(),
        bias=np.pad(fit.intercept_, (first, 0)).tolist(),
    )

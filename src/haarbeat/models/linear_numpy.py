"""A fitted logistic regression as plain numbers, which load in no time and in any release."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import softmax

from haarbeat.core.files import read_json, write_json
from haarbeat.core.recording import Array

FILE = "linear.json"


@dataclass(frozen=True)
class NumpyLinear:
    weights: Array  # (classes, features), with the standardisation folded in
    bias: Array

    @classmethod
    def of(cls, scaler: Any, regression: Any) -> "NumpyLinear":
        weights = regression.coef_.astype(float) / scaler.scale_
        bias = regression.intercept_ - weights @ scaler.mean_
        first = len(regression.classes_) - len(weights)  # for two classes, the first logit is zero
        return cls(np.pad(weights, [(first, 0), (0, 0)]), np.pad(bias, (first, 0)))

    def probabilities(self, features: Array) -> Array:
        return softmax(features.reshape(len(features), -1) @ self.weights.T + self.bias, axis=1)

    def save(self, folder: Path) -> None:
        write_json(folder / FILE, {"weights": self.weights.tolist(), "bias": self.bias.tolist()})

    @classmethod
    def load(cls, folder: Path) -> "NumpyLinear":
        saved = read_json(folder / FILE)
        return cls(np.array(saved["weights"], float), np.array(saved["bias"], float))

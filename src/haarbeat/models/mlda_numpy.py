"""A trained MLDA-RNN in NumPy, so that applying one needs no torch."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file
from scipy.special import expit, softmax

from haarbeat.core.recording import Array


@dataclass(frozen=True)
class NumpyMldaRnn:
    weights: dict[str, Array]

    @classmethod
    def load(cls, file: Path) -> "NumpyMldaRnn":
        return cls({key.removeprefix("body."): value for key, value in load_file(file).items()})

    def probabilities(self, features: Array) -> Array:
        return softmax(self.attend(features)[0].astype(float), axis=1)

    def attend(self, features: Array) -> tuple[Array, Array, Array]:
        """Logits, the weights over each lead's steps, and the weights over the leads."""
        scaled = (features.astype(np.float32) - self.weights["mean"]) / self.weights["spread"]
        by_lead = [
            self._attention(f"over_time.{i}", self._gru(f"encoders.{i}", scaled[:, i]))
            for i in range(scaled.shape[1])
        ]
        summaries, time_weights = (np.stack(part, 1) for part in zip(*by_lead, strict=True))
        summary, lead_weights = self._attention("over_leads", summaries)
        return self._linear("head.{}", summary), time_weights, lead_weights

    def _gru(self, name: str, lead: Array) -> Array:
        inputs = self._linear(name + ".{}_ih_l0", lead.transpose(2, 0, 1))
        states = [np.zeros((len(lead), inputs.shape[-1] // 3), np.float32)]
        for step in inputs:
            reset, update, new = np.split(step, 3, axis=1)
            memory = np.split(self._linear(name + ".{}_hh_l0", states[-1]), 3, axis=1)
            candidate = np.tanh(new + expit(reset + memory[0]) * memory[2])
            states.append(candidate + expit(update + memory[1]) * (states[-1] - candidate))
        return np.stack(states[1:], 1)

    def _attention(self, name: str, items: Array) -> tuple[Array, Array]:
        hidden = np.tanh(self._linear(name + ".score.0.{}", items))
        weights = softmax(hidden @ self.weights[f"{name}.score.2.weight"].T, axis=1)
        return (weights * items).sum(1), weights[..., 0]

    def _linear(self, pattern: str, values: Array) -> Array:
        weight, bias = (self.weights[pattern.format(part)] for part in ("weight", "bias"))
        return values @ weight.T + bias

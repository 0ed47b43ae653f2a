"""A trained encoder in NumPy, so that applying or adapting one needs no torch."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file
from scipy.special import expit

from haarbeat.core.findings import NOISE, OUTPUTS
from haarbeat.core.recording import Array
from haarbeat.models.trunk_numpy import NumpyTrunk

BLOCK = 12  # leads at a time, so that their maps stay in the CPU's cache


@dataclass(frozen=True)
class NumpyEncoder:
    """The NumPy version of `haarbeat.models.encoder.Encoder`. A lead of zeros counts as absent."""

    weights: dict[str, Array]  # as torch names them in a Network

    @classmethod
    def load(cls, file: Path) -> "NumpyEncoder":
        return cls(load_file(file))

    def embed(self, features: Array) -> Array:
        """From (windows, leads, channels, steps) to (windows, leads, embedding).

        The embedding of an absent lead is zero.
        """
        leads = features.reshape(-1, *features.shape[2:])
        embeddings = np.zeros((len(leads), len(self.weights["body.embed.1.bias"])), np.float32)
        present = np.flatnonzero(leads.any((1, 2)))
        for first in range(0, len(present), BLOCK):
            rows = present[first : first + BLOCK]
            embeddings[rows] = self._embed(leads[rows])
        return embeddings.reshape(*features.shape[:2], -1)

    def pool(self, embeddings: Array) -> Array:
        """Average over the leads. A lead that is absent or looks like noise is ignored."""
        weights = expit(-self.logits(embeddings)[..., NOISE, None]) + 1e-6
        weights *= embeddings.any(-1, keepdims=True)
        return (weights * embeddings).sum(-2) / weights.sum(-2).clip(1e-6)

    def noise_probability(self, embeddings: Array) -> Array:
        return expit(self.logits(embeddings)[..., NOISE])

    def logits(self, embeddings: Array) -> Array:
        """Return one logit for each of OUTPUTS."""
        return self.linear("head", embeddings)[..., : len(OUTPUTS)]

    def linear(self, layer: str, values: Array) -> Array:
        return values @ self.weights[f"body.{layer}.weight"].T + self.weights[f"body.{layer}.bias"]

    def _embed(self, leads: Array) -> Array:
        maps = leads.swapaxes(1, 2).astype(np.float32)
        maps[..., 0] -= maps[..., 0].mean(1, keepdims=True)
        maps /= np.sqrt(np.square(maps).mean((1, 2), keepdims=True) + 1e-6)
        upright, inverted = np.split(self._trunk(np.concatenate([maps, -maps])), 2)
        return self.linear("embed.1", (upright + inverted) / 2)

    @cached_property
    def _trunk(self) -> NumpyTrunk:
        return NumpyTrunk(self.weights)

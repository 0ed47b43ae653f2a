"""A trained twelve-lead network in NumPy, so that applying it needs no torch."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file
from scipy.special import expit, softmax

from haarbeat.core.files import read_json
from haarbeat.core.recording import Array
from haarbeat.models.spec import SHAPE, WEIGHTS
from haarbeat.models.trunk_numpy import NumpyTrunk

TARGET = "haarbeat.models.twelve_lead.TwelveLead"
TYPICAL_SD = 200  # of a lead, in microvolts
BLOCK = 32  # windows at a time


@dataclass(frozen=True)
class NumpyTwelveLead:
    """The NumPy version of `haarbeat.models.twelve_lead.TwelveLead`, with crop=1."""

    weights: dict[str, Array]  # as torch names them in a Network
    shape: dict[str, int]  # of that Network

    @classmethod
    def load(cls, folder: Path) -> "NumpyTwelveLead":
        return cls(load_file(folder / WEIGHTS), read_json(folder / SHAPE))

    def probabilities(self, features: Array) -> Array:
        blocks = [self._logits(features[i : i + BLOCK]) for i in range(0, len(features), BLOCK)]
        logits = np.concatenate(blocks)[:, : self.shape["classes"]].astype(float)
        return expit(logits) if "auxiliary" in self.shape else softmax(logits, axis=-1)

    def _logits(self, features: Array) -> Array:
        leads = (features.astype(np.float32) - self.weights["mean"]) / self.weights["spread"]
        leads[:, :, 0] -= leads[:, :, 0].mean(-1, keepdims=True)
        present = np.broadcast_to(leads.any((2, 3), keepdims=True), leads[:, :, :1].shape)
        maps = np.concatenate([leads / TYPICAL_SD, present], 2)
        pooled = self._trunk(maps.reshape(len(maps), -1, maps.shape[-1]).swapaxes(1, 2))
        return pooled @ self.weights["body.head.1.weight"].T + self.weights["body.head.1.bias"]

    @cached_property
    def _trunk(self) -> NumpyTrunk:
        return NumpyTrunk(self.weights)

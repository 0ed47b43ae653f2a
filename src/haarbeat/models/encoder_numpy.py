"""A trained encoder in NumPy, so that applying or adapting one needs no torch."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from safetensors.numpy import load_file
from scipy.special import expit

from haarbeat.core.findings import NOISE, OUTPUTS
from haarbeat.core.recording import Array

BLOCK = 64  # leads at a time, whose maps then stay in the cache
BATCH_NORM_EPSILON = 1e-5


@dataclass(frozen=True)
class NumpyEncoder:
    weights: dict[str, Array]  # as torch names them in a Network

    @classmethod
    def load(cls, file: Path) -> "NumpyEncoder":
        return cls(load_file(file))

    def embed(self, features: Array) -> Array:
        """From (windows, leads, channels, steps) to (windows, leads, embedding)."""
        leads = features.reshape(-1, *features.shape[2:])
        blocks = [self._embed(leads[i : i + BLOCK]) for i in range(0, len(leads), BLOCK)]
        return np.concatenate(blocks).reshape(*features.shape[:2], -1)

    def pool(self, embeddings: Array) -> Array:
        """The mean over the leads, in which one that looks like noise has no say."""
        weights = expit(-self.logits(embeddings)[..., NOISE, None]) + 1e-6
        return (weights * embeddings).sum(-2) / weights.sum(-2)

    def logits(self, embeddings: Array) -> Array:
        """One for each of OUTPUTS."""
        return self.linear("head", embeddings)[..., : len(OUTPUTS)]

    def linear(self, layer: str, values: Array) -> Array:
        return values @ self.weights[f"body.{layer}.weight"].T + self.weights[f"body.{layer}.bias"]

    def _embed(self, leads: Array) -> Array:
        maps = leads.swapaxes(1, 2).astype(np.float32)
        maps[..., 0] -= maps[..., 0].mean(1, keepdims=True)
        maps /= np.sqrt(np.square(maps).mean((1, 2), keepdims=True) + 1e-6)
        maps /= np.sqrt(np.sqrt(1 + np.square(maps)))
        return self.linear("embed.1", (self._trunk(maps) + self._trunk(-maps)) / 2)

    def _trunk(self, maps: Array) -> Array:
        maps = self._convolve("stem", maps).clip(0)
        for i in range(sum(name.endswith(".first") for name in self._kernels)):
            block, stride = f"blocks.{i}", 2 if i else 1
            inner = self._convolve(f"{block}.first", maps, stride).clip(0)
            shortcut = self._convolve(f"{block}.shortcut", maps, stride) if i else maps
            maps = (self._convolve(f"{block}.second", inner) + shortcut).clip(0)
        return np.concatenate([maps.mean(1), maps.max(1)], 1)

    def _convolve(self, name: str, maps: Array, stride: int = 1) -> Array:
        """The maps are (leads, steps, channels), so the values under a kernel lie in one run."""
        matrix, bias = self._kernels[name]
        count, _, channels = maps.shape
        margin = len(matrix) // channels // 2
        padded = np.pad(maps, [(0, 0), (margin, margin), (0, 0)]).reshape(count, -1)
        runs = sliding_window_view(padded, len(matrix), axis=1)[:, :: stride * channels]
        outputs = np.ascontiguousarray(runs).reshape(-1, len(matrix)) @ matrix + bias
        return outputs.reshape(count, -1, len(bias))

    @cached_property
    def _kernels(self) -> dict[str, tuple[Array, Array]]:
        """Each convolution as a matrix and a bias, with its batch norm folded in."""
        kernels = {}
        for key, kernel in self.weights.items():
            if kernel.ndim == 4:
                name = key.removesuffix(".0.weight")
                gain, bias, mean, variance = (
                    self.weights[f"{name}.1.{part}"]
                    for part in ("weight", "bias", "running_mean", "running_var")
                )
                gain = gain / np.sqrt(variance + BATCH_NORM_EPSILON)
                matrix = kernel[:, :, 0].T.reshape(-1, len(kernel)) * gain
                kernels[name.removeprefix("body.trunk.")] = matrix, bias - mean * gain
        return kernels

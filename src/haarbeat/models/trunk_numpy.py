"""HaarNet's trained trunk in NumPy, so that the shipped models need no torch."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from haarbeat.core.recording import Array

BATCH_NORM_EPSILON = 1e-5


class NumpyTrunk:
    """`weights` are named as torch names them in a Network whose body has a `trunk`."""

    def __init__(self, weights: dict[str, Array]) -> None:
        # Each convolution becomes a matrix and a bias, with its batch norm folded in.
        self.kernels: dict[str, tuple[Array, Array]] = {}
        for key, kernel in weights.items():
            if kernel.ndim == 4:
                name = key.removesuffix(".0.weight")
                gain, bias, mean, variance = (
                    weights[f"{name}.1.{part}"]
                    for part in ("weight", "bias", "running_mean", "running_var")
                )
                gain = gain / np.sqrt(variance + BATCH_NORM_EPSILON)
                matrix = kernel[:, :, 0].T.reshape(-1, len(kernel)) * gain
                self.kernels[name.removeprefix("body.trunk.")] = matrix, bias - mean * gain
        self.blocks = sum(name.endswith(".first") for name in self.kernels)

    def __call__(self, maps: Array) -> Array:
        """From float32 (windows, steps, channels) to the last block's means and maxima."""
        maps = _rectify(self._convolve("stem", maps / np.sqrt(np.sqrt(1 + np.square(maps)))))
        for i in range(self.blocks):
            block, stride = f"blocks.{i}", 2 if i else 1
            inner = _rectify(self._convolve(f"{block}.first", maps, stride))
            shortcut = self._convolve(f"{block}.shortcut", maps, stride) if i else maps
            maps = self._convolve(f"{block}.second", inner)
            maps += shortcut
            _rectify(maps)
        return np.concatenate([maps.mean(1), maps.max(1)], 1)

    def _convolve(self, name: str, maps: Array, stride: int = 1) -> Array:
        """Channels come last, so the values under a kernel are adjacent in memory."""
        matrix, bias = self.kernels[name]
        count, steps, channels = maps.shape
        margin = len(matrix) // channels // 2
        padded = np.zeros((count, steps + 2 * margin, channels), np.float32)
        padded[:, margin : margin + steps] = maps
        shape = count, -(-steps // stride), len(matrix)
        per_window, per_step, per_value = padded.strides
        patches = as_strided(padded, shape, (per_window, stride * per_step, per_value))
        outputs = np.ascontiguousarray(patches).reshape(-1, len(matrix)) @ matrix
        outputs += bias
        return outputs.reshape(count, -1, len(bias))


def _rectify(maps: Array) -> Array:
    return np.maximum(maps, 0, out=maps)

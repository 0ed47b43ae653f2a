"""Resampling by a ratio of integers: `resample_poly` with its default filter and held edges.

SciPy takes more than three times as long.
"""

from functools import lru_cache

import numpy as np
from scipy import signal as dsp

from haarbeat.core.compiled import ANY_ORDER, kernel
from haarbeat.core.recording import Array

_LOBES = 10  # of the sinc, on each side
_LANES = 8  # a whole number of SIMD steps leaves no slow remainder


def polyphase(signal: Array, up: int, down: int, offset: Array) -> Array:
    """Along the last axis. Each row's `offset` is taken away first, and put back afterwards."""
    phases, reach = _phases(up, down)
    *batch, n = signal.shape
    # `down` inputs give `up` outputs, and the kernel takes four such periods at a time.
    periods = 4 * -(-n // (4 * down))
    padded = np.empty(periods * down + phases.shape[1])
    out = np.empty((*batch, periods * up))
    for row in np.ndindex(*batch):
        np.subtract(signal[row], offset[row], out=padded[reach : reach + n])
        padded[:reach], padded[reach + n :] = padded[reach], padded[reach + n - 1]
        _convolve(padded, phases, down, float(offset[row][0]), out[row])
    return out[..., : -(-n * up // down)]


@lru_cache(maxsize=8)
def _phases(up: int, down: int) -> tuple[Array, int]:
    """Row p weighs the inputs for an output p / up after one of them, from `reach` before it."""
    half = _LOBES * max(up, down)
    taps = up * dsp.firwin(2 * half + 1, 1 / max(up, down), window=("kaiser", 5.0))
    reach = half // up
    width = -(-(2 * reach + 2) // _LANES) * _LANES
    lags = np.arange(up)[:, None] - up * (np.arange(width) - reach)
    return np.where(abs(lags) <= half, taps.take(half + lags, mode="clip"), 0), reach


@kernel(fastmath=ANY_ORDER)
def _convolve(row: Array, phases: Array, down: int, offset: float, out: Array) -> None:
    """Outputs a period apart share their taps, so four are summed together."""
    up, width = phases.shape
    for i in range(0, len(out), 4 * up):
        for place in range(up):
            first, phase = divmod(np.uint64((i + place) * down), np.uint64(up))
            a = b = c = d = 0.0
            for k in range(width):
                tap, at = phases[phase, k], np.int64(first) + k
                a += tap * row[np.uint64(at)]
                b += tap * row[np.uint64(at + down)]
                c += tap * row[np.uint64(at + 2 * down)]
                d += tap * row[np.uint64(at + 3 * down)]
            for period, total in enumerate((a, b, c, d)):
                out[i + place + period * up] = total + offset

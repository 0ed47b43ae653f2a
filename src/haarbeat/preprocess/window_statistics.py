"""What the quality tests measure in a window. Each is measured while it is in the cache."""

from typing import NamedTuple

import numpy as np

from haarbeat.core.compiled import ANY_ORDER, kernel
from haarbeat.core.recording import Array

TINY = 1e-30


class Statistics(NamedTuple):
    """Each of shape (leads, windows)."""

    longest_hold: Array  # the most samples in a row that share one value
    at_extremes: Array  # a share of the samples
    levels: Array  # kurtosis less squared skewness, 1 for two levels; the highest of the parts
    power: Array
    qrs_power: Array
    slope_kurtosis: Array  # of the QRS band


def statistics(signal: Array, qrs: Array, starts: Array, length: int, parts: int) -> Statistics:
    """Of finite (leads, samples) and their QRS band, in windows that are split into `parts`."""
    edges = np.cumsum([0, *map(len, np.array_split(np.arange(length), parts))])
    leads = [
        _measure(np.ascontiguousarray(raw, np.float64), np.ascontiguousarray(band), starts, edges)
        for raw, band in zip(signal, qrs, strict=True)
    ]
    return Statistics(*np.stack(leads, axis=1))


@kernel()
def _measure(raw: Array, qrs: Array, starts: Array, edges: Array) -> Array:
    out, length = np.empty((6, len(starts))), edges[-1]
    slope = np.empty(length - 1)
    for w, start in enumerate(starts):
        window, band = raw[start : start + length], qrs[start : start + length]
        levels = -np.inf
        for part in range(len(edges) - 1):
            skewness, kurtosis = _shape(window[edges[part] : edges[part + 1]])
            levels = max(levels, kurtosis - skewness**2)
        for i in range(len(band) - 1):
            slope[i] = band[i + 1] - band[i]
        out[0, w] = _longest_hold(window)
        out[1, w] = _at_extremes(window)
        out[2, w] = levels
        out[3, w] = _mean_and_variance(window)[1]
        out[4, w] = _mean_and_variance(band)[1]
        out[5, w] = _shape(slope)[1]
    return out


@kernel(fastmath=ANY_ORDER)
def _mean_and_variance(x: Array) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(x)):
        total += x[i]
    mean = total / len(x)
    for i in range(len(x)):
        squares += (x[i] - mean) ** 2
    return mean, squares / len(x)


@kernel(fastmath=ANY_ORDER)
def _shape(x: Array) -> tuple[float, float]:
    """Skewness and kurtosis."""
    mean, variance = _mean_and_variance(x)
    gain = 1 / (np.sqrt(variance) + TINY)
    cubes = fourths = 0.0
    for i in range(len(x)):
        z = (x[i] - mean) * gain
        cubes += z * z * z
        fourths += (z * z) ** 2
    return cubes / len(x), fourths / len(x)


@kernel()
def _at_extremes(x: Array) -> float:
    low = high = x[0]
    for i in range(len(x)):
        low = x[i] if x[i] < low else low
        high = x[i] if x[i] > high else high
    count = 0
    for i in range(len(x)):
        count += (x[i] == low) | (x[i] == high)
    return count / len(x)


@kernel()
def _longest_hold(x: Array) -> int:
    longest = run = 0
    for i in range(len(x) - 1):
        run = (run + 1) * (x[i + 1] == x[i])  # a branch here would be unpredictable
        longest = max(longest, run)
    return longest + 1

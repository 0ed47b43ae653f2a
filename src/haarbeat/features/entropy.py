"""The five measures of Bhurane et al. 2019, along the last axis, in natural logarithms.

Each is finite for any finite series, however short or flat. The usual libraries take one series
at a time, which is many times slower, and none has all five.
"""

from typing import Any

import numpy as np
from scipy.special import digamma

from haarbeat.core.compiled import ANY_ORDER, kernel
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array

# Smaller differences are rounding error, whether in ADC units, millivolts or z-scores.
RESOLUTION = 1e-9

_LANES = 32  # how many series' fuzzy entropy is computed at once, with SIMD


def fuzzy_entropy(x: Array, *, m: int, tolerance: float, centre: bool) -> Array:
    """Equations 8-9. A flat series, or one without two templates, gives 0.

    The paper names no membership function. This is Chen's, exp(-d**2 / tolerance), with d the
    Chebyshev distance in standard deviations of the series. Chen also takes each template's
    mean away (`centre`); equation 8 does not. Similarities are float32, so the result is good to
    about six decimals.
    """
    if m < 1 or not tolerance > 0:
        raise HaarbeatError(
            f"fuzzy entropy got m = {m} and tolerance {tolerance}: make both positive"
        )
    rows = _rows(x)
    if rows.shape[1] < m + 2:
        return np.zeros(x.shape[:-1])
    centred = rows - rows.mean(-1, keepdims=True)
    spread = np.sqrt(np.einsum("ij,ij->i", centred, centred) / rows.shape[1])[:, None]
    scaled = np.zeros((-(-len(rows) // _LANES) * _LANES, rows.shape[1]), np.float32)
    gain = (spread > RESOLUTION) / (spread.clip(RESOLUTION) * np.sqrt(tolerance))
    np.multiply(centred, gain, out=scaled[: len(rows)])
    blocks = np.ascontiguousarray(scaled.reshape(-1, _LANES, rows.shape[1]).swapaxes(1, 2))
    sums = np.zeros((2, len(blocks), rows.shape[1] - m, _LANES), np.float32)
    add = _add_centred_similarities if centre else _add_similarities
    for block, short, long in zip(blocks, *sums, strict=True):
        # A tuple's length is known to the compiler, which can then unroll the loop over a template.
        add(block.ravel(), (0,) * m, short.ravel(), long.ravel())
    short, long = sums.sum(2, dtype=float).reshape(2, -1)[:, : len(rows)]
    return np.log(short / long).reshape(x.shape[:-1])


def renyi_entropy(x: Array, *, order: float) -> Array:
    """Equation 10: order / (1 - order) times the logarithm of the series' norm.

    The paper does not make a distribution of the series first, so this measures amplitude.
    At order 2 it is minus the logarithm of the energy.
    """
    if not 0 < order < np.inf or order == 1:
        raise HaarbeatError(f"Renyi entropy's order must be positive and not 1, but is {order}")
    sizes = np.maximum(np.abs(_rows(x)), RESOLUTION)
    peaks = sizes.max(-1)  # taken out of the sum, which could otherwise overflow
    logs = order * np.log(peaks) + np.log(((sizes / peaks[:, None]) ** order).sum(-1))
    return (logs / (1 - order)).reshape(x.shape[:-1])


def higuchi_dimension(x: Array, *, k_max: int) -> Array:
    """Equations 11-12, over the strides up to `k_max` or half the length.

    Strides at which the curve has no length are left out. With fewer than two left, the result
    is 1, the dimension of a line.
    """
    if k_max < 2:
        raise HaarbeatError(f"Higuchi's dimension needs a k_max of 2 or more, but it is {k_max}")
    strides = np.arange(1, min(k_max, x.shape[-1] // 2) + 1)
    steps = _mean_steps(_rows(x), len(strides))
    used = steps > RESOLUTION
    counts = used.sum(-1)
    log_rates = -np.log(strides) * used
    centred = (log_rates - (log_rates.sum(-1) / counts.clip(1))[:, None]) * used
    log_lengths = np.log(steps.clip(RESOLUTION) / strides**2)  # less a constant, which has no slope
    rise, run = (centred * log_lengths).sum(-1), (centred * centred).sum(-1)
    return np.divide(rise, run, out=np.ones(len(run)), where=counts > 1).reshape(x.shape[:-1])


def kraskov_entropy(x: Array, *, k: int) -> Array:
    """Equation 13 in one dimension, with `k` held below the length.

    A value whose k nearest neighbours all equal it would add log(0). It and its equals are
    instead spread over a cell as wide as the gap to the nearest other value.
    """
    if k < 1:
        raise HaarbeatError(f"Kraskov entropy needs a k of 1 or more, but it is {k}")
    n = x.shape[-1]
    psi = digamma(np.maximum(np.arange(n + 1), 1))
    return _kraskov(np.sort(_rows(x)), min(k, n - 1), psi).reshape(x.shape[:-1])


def energy(x: Array) -> Array:
    """Equation 14."""
    return np.square(_rows(x)).sum(axis=-1).reshape(x.shape[:-1])


def _rows(x: Array) -> Array:
    if x.shape[-1] == 0 or not np.isfinite(x).all():
        raise HaarbeatError("a series is empty or holds NaN or infinity: drop or fill it first")
    return np.ascontiguousarray(x, dtype=np.float64).reshape(-1, x.shape[-1])


@kernel(fastmath=True)
def _add_similarities(x: Array, span: tuple[int, ...], short: Array, long: Array) -> None:
    """Add up each template's similarity to the later ones, at the span's length and one more.

    All three arrays are (time, lanes), flattened. Two templates are as similar as their least
    similar values, so overlapping templates share their exponentials.
    """
    of_values = np.empty_like(x)
    for lag in range(_LANES, len(short), _LANES):
        for i in range(len(x) - lag):
            of_values[i] = _bell(_difference(x, i, lag))
        for i in range(len(short) - lag):
            least = of_values[i]
            for d in range(1, len(span)):
                least = min(least, of_values[np.uint64(i + d * _LANES)])
            short[i] += least
            long[i] += min(least, of_values[np.uint64(i + len(span) * _LANES)])


@kernel(fastmath=True)
def _add_centred_similarities(x: Array, span: tuple[int, ...], short: Array, long: Array) -> None:
    """As `_add_similarities`, for templates less their means."""
    m = len(span)
    for lag in range(_LANES, len(short), _LANES):
        for i in range(len(short) - lag):
            low = high = total = _difference(x, i, lag)
            for d in range(1, m):
                step = _difference(x, i + d * _LANES, lag)
                low, high, total = min(low, step), max(high, step), total + step
            mean = total * np.float32(1 / m)
            short[i] += _bell(max(high - mean, mean - low))
            step = _difference(x, i + m * _LANES, lag)
            mean = (total + step) * np.float32(1 / (m + 1))
            long[i] += _bell(max(max(high, step) - mean, mean - min(low, step)))


@kernel(fastmath=True)
def _difference(x: Array, i: int, lag: int) -> Any:
    # Unsigned, or the check for negative indices stops SIMD.
    return x[np.uint64(i)] - x[np.uint64(i + lag)]


@kernel(fastmath=True)
def _bell(distance: Any) -> Any:
    """exp(-distance**2) in float32 arithmetic that compiles to SIMD, which `exp` does not.

    The cap keeps every similarity above zero.
    """
    f = np.float32
    exponent = min(distance * distance * f(1 / np.log(2)), f(92))
    halvings = np.rint(exponent)
    t = (halvings - exponent) * f(np.log(2))
    rest = f(1 / 6) + t * (f(1 / 24) + t * (f(1 / 120) + t * f(1 / 720)))
    power = np.int32((127 - np.int32(halvings)) << 23).view(np.float32)  # 2 ** -halvings
    return power * (f(1) + t * (f(1) + t * (f(1 / 2) + t * rest)))


@kernel(fastmath=ANY_ORDER)
def _mean_steps(rows: Array, k_max: int) -> Array:
    """For each stride k, the mean over its k curves of each curve's mean step."""
    n = rows.shape[1]
    out, weights = np.empty((len(rows), k_max)), np.empty(n)
    for k in range(1, k_max + 1):
        # With a weight for each step, the k interleaved curves make one SIMD sum.
        for i in range(n - k):
            weights[i] = 1 / ((n - 1 - i % k) // k * k)
        for r in range(len(rows)):
            total = 0.0
            for i in range(n - k):
                total += weights[i] * abs(rows[r, np.uint64(i + k)] - rows[r, i])
            out[r, k - 1] = total
    return out


@kernel()
def _kraskov(ordered: Array, k: int, psi: Array) -> Array:
    out = np.zeros(len(ordered))
    n = ordered.shape[1]
    for r, row in enumerate(ordered):
        for i in range(n):
            low, high, reach = i, i, 0.0
            while high - low < k or (reach <= RESOLUTION and high - low < n - 1):
                below = row[i] - row[low - 1] if low > 0 else np.inf
                above = row[high + 1] - row[i] if high < n - 1 else np.inf
                reach = min(below, above)
                low -= below <= above
                high += below > above
            width = 2 * reach if high - low == k else reach
            out[r] += np.log(max(width, RESOLUTION)) - psi[high - low]
    return psi[n] + out / n

"""The five measures of Bhurane et al. 2019, along the last axis, in natural logarithms.

Each is finite for any finite series, however short or flat.
"""

import numpy as np
from scipy.special import digamma

from haarbeat.core.compiled import ANY_ORDER, kernel
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array

# Smaller differences are rounding error, whether in ADC units, millivolts or z-scores.
RESOLUTION = 1e-9


def fuzzy_entropy(x: Array, *, m: int, tolerance: float, centre: bool) -> Array:
    """Equations 8-9. A flat series, or one without two templates, gives 0.

    The paper names no membership function. This is Chen's, exp(-d**2 / tolerance), with d the
    Chebyshev distance in standard deviations of the series. Chen also takes each template's
    mean away (`centre`); equation 8 does not.
    """
    if m < 1 or not tolerance > 0:
        raise HaarbeatError(
            f"fuzzy entropy got m = {m} and tolerance {tolerance}: make both positive"
        )
    # A tuple's length is known to the compiler, which can then unroll the loop over a template.
    return _fuzzy(_rows(x), (0,) * m, float(tolerance), centre).reshape(x.shape[:-1])


def renyi_entropy(x: Array, *, order: float) -> Array:
    """Equation 10: order / (1 - order) times the logarithm of the series' norm.

    The paper does not make a distribution of the series first, so this measures amplitude.
    At order 2 it is minus the logarithm of the energy.
    """
    if not 0 < order < np.inf or order == 1:
        raise HaarbeatError(f"Renyi entropy has no order {order}: use a positive one other than 1")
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
        raise HaarbeatError(f"Higuchi's dimension is a slope, but k_max is {k_max}: use 2 or more")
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
        raise HaarbeatError(f"Kraskov entropy needs a neighbour, but k is {k}: use 1 or more")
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
def _decay(x: float) -> float:
    """exp(-x) in arithmetic that compiles to SIMD, which a call to `exp` does not.

    The cap keeps every similarity above zero. Below it the relative error is under 1e-5,
    and under 1e-10 for x < 10.
    """
    t = min(x, 64.0) / -256
    y = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t / 720)))))
    for _ in range(8):
        y *= y
    return y


@kernel(fastmath=True)
def _similarity(x: Array, span: tuple[int, ...], count: int, centre: bool) -> float:
    """The summed similarity of all pairs among the first `count` templates."""
    size = len(span)
    # Stored twice over, so that each lag pairs them round a circle in one long SIMD loop.
    templates = np.empty((size, 2 * count))
    for i in range(count):
        mean = x[i : i + size].mean() if centre else 0.0
        for d in range(size):
            templates[d, i] = templates[d, count + i] = x[i + d] - mean
    total = 0.0
    for lag in range(1, count // 2 + 1):
        for i in range(lag if 2 * lag == count else count):  # opposite templates meet once
            other = np.uint64(i + lag)  # unsigned, or the check for negative indices stops SIMD
            square = 0.0
            for d in range(size):
                square = max(square, (templates[d, i] - templates[d, other]) ** 2)
            total += _decay(square)
    return total


@kernel()
def _fuzzy(rows: Array, span: tuple[int, ...], tolerance: float, centre: bool) -> Array:
    out = np.zeros(len(rows))
    count = rows.shape[1] - len(span)
    for r, row in enumerate(rows):
        spread = row.std()
        if count > 1 and spread > RESOLUTION:
            x = (row - row.mean()) / (spread * np.sqrt(tolerance))
            longer = _similarity(x, (*span, 0), count, centre)
            out[r] = np.log(_similarity(x, span, count, centre) / longer)
    return out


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

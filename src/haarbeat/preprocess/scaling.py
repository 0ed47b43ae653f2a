"""Centre, scale, dither and quantise each window while it is in the cache."""

import numpy as np

from haarbeat.core.compiled import ANY_ORDER, kernel
from haarbeat.core.recording import Array


def scale(
    windows: Array,
    centre: bool,
    by: str | None,
    dither: float,
    quantise: float,
    noise: Array,
    out: Array,
) -> bool:
    """Fill `out` from (leads, windows, samples), and say whether every value fits in it.

    `out` and `noise` are (windows, leads, samples). A 0 leaves its step out.
    """
    limit = float(np.iinfo(out.dtype).max) if quantise else np.inf
    steps = centre, by == "sd", by == "range", float(dither), float(quantise)
    return all(
        _scale(np.ascontiguousarray(rows, np.float64), *steps, noise, limit, out, lead)
        for lead, rows in enumerate(windows)
    )


@kernel()
def _scale(
    rows: Array,
    centre: bool,
    by_sd: bool,
    by_range: bool,
    dither: float,
    quantise: float,
    noise: Array,
    limit: float,
    out: Array,
    lead: int,
) -> bool:
    n = rows.shape[1]
    x, beyond = np.empty(n), 0
    for w in range(len(rows)):
        offset = _mean(rows[w]) if centre else 0.0
        for i in range(n):
            x[i] = rows[w, i] - offset
        if by_sd:
            _rescale(x, 0.0, _deviation(x))
        if by_range:
            low = high = x[0]
            for i in range(n):
                low, high = min(low, x[i]), max(high, x[i])
            _rescale(x, low, high - low)
        if dither:
            size = dither * _deviation(x)
            for i in range(n):
                x[i] += size * noise[w, lead, i]
        if quantise:
            for i in range(n):
                x[i] = np.rint(x[i] * quantise)
                beyond += abs(x[i]) > limit
        for i in range(n):
            out[w, lead, i] = x[i]
    return beyond == 0


@kernel()
def _rescale(x: Array, zero: float, unit: float) -> None:
    unit = unit if unit > 0 else 1.0
    for i in range(len(x)):
        x[i] = (x[i] - zero) / unit


@kernel(fastmath=ANY_ORDER)
def _mean(x: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total / len(x)


@kernel(fastmath=ANY_ORDER)
def _deviation(x: Array) -> float:
    mean, squares = _mean(x), 0.0
    for i in range(len(x)):
        squares += (x[i] - mean) ** 2
    return np.sqrt(squares / len(x))

"""The reversible integer Haar transform, along the last axis.

A pair (a, b) becomes CD = a - b and CA = floor((a + b) / 2). An odd length repeats its last value.
PyWavelets has only the transform in floats, which does not invert exactly.
"""

from itertools import accumulate, pairwise
from math import prod

import numpy as np

from haarbeat.core.compiled import kernel
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array

_BLOCK = 32  # rows at a time, so that their means stay in the cache from level to level


def haar(signal: Array, level: int, *, finer: bool = True) -> list[Array]:
    """[CA_n, CD_n, ..., CD_1], in the order of `pywt.wavedec`. Without `finer`, the first two."""
    if signal.dtype.kind not in "iu":
        raise HaarbeatError(
            "the integer Haar transform needs integers: set preprocess.quantise, "
            "or use features.wavelet=haar"
        )
    if signal.dtype.itemsize == 8 and ((signal >= 2**62) | (signal < -(2**62))).any():
        raise HaarbeatError("a difference of these integers would overflow: keep them below 2^62")
    wide = np.int32 if signal.dtype.itemsize < 4 else np.int64  # a difference needs one more bit
    if level < 1:
        return [signal.astype(wide)]
    *batch, n = signal.shape
    depths = (level, *range(level, 0 if finer else level - 1, -1))
    sizes, rows = [-(-n // 2**depth) for depth in depths], prod(batch)
    edges = [0, *accumulate(rows * size for size in sizes)]
    out = np.empty(edges[-1], wide)
    values = np.ascontiguousarray(signal, signal.dtype.type).ravel()
    # A mean needs no more bits than its terms, and narrow integers are the fastest.
    scratch = np.empty((2, min(_BLOCK, rows) * ((n + 1) // 2)), values.dtype)
    _transform(values, rows, n, level, np.array(edges), scratch, out)
    spans = zip(pairwise(edges), sizes, strict=True)
    return [out[start:stop].reshape(*batch, size) for (start, stop), size in spans]


def inverse_haar(bands: list[Array], length: int) -> Array:
    """Rebuild the signal of that length exactly."""
    approximation, *details = bands
    for detail in details:
        b = approximation[..., : detail.shape[-1]] - (detail >> 1)
        approximation = np.stack([b + detail, b], axis=-1).reshape(*b.shape[:-1], -1)
    return approximation[..., :length]


@kernel()
def _transform(
    values: Array, rows: int, length: int, level: int, edges: Array, means: Array, out: Array
) -> None:
    """Fill `out` with one band between each two edges, from the coarsest."""
    for first in range(0, rows, _BLOCK):
        x, count, n = values[first * length :], min(_BLOCK, rows - first), length
        for band in range(level, 0, -1):
            half = (n + 1) // 2
            details = out[edges[band] + first * half :] if band + 1 < len(edges) else out[:0]
            _split(x, count, n, means[band % 2], details)
            x, n = means[band % 2], half
        for i in range(count * n):
            out[np.uint64(first * n + i)] = x[i]


@kernel()
def _split(x: Array, rows: int, n: int, means: Array, details: Array) -> None:
    """One level of rows of `n` values, laid end to end. Empty `details` are left out."""
    wide = details.dtype.type
    if n % 2 == 0:  # no pair spans two rows, so one long loop can take them all
        rows, n = 1, rows * n
    half = (n + 1) // 2
    for row in range(rows):
        for i in range(n // 2):
            # Unsigned, or the check for negative indices stops SIMD.
            a, b = wide(x[np.uint64(row * n + 2 * i)]), wide(x[np.uint64(row * n + 2 * i + 1)])
            at = np.uint64(row * half + i)
            means[at] = (a & b) + ((a ^ b) >> 1)  # the shared bits, and half of the others
            if len(details):
                details[at] = a - b
        if n % 2:
            means[(row + 1) * half - 1] = x[(row + 1) * n - 1]
            if len(details):
                details[(row + 1) * half - 1] = 0

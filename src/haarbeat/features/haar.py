"""The reversible integer Haar transform, along the last axis.

A pair (a, b) becomes CD = a - b and CA = floor((a + b) / 2). An odd length repeats its last value.
"""

import numpy as np

from haarbeat.errors import HaarbeatError
from haarbeat.recording import Array


def haar(signal: Array, level: int) -> list[Array]:
    """[CA_n, CD_n, ..., CD_1], in the order of `pywt.wavedec`."""
    if not np.issubdtype(signal.dtype.name, np.integer):
        raise HaarbeatError(
            "the integer Haar transform needs integers: set preprocess.quantise, "
            "or use features.wavelet=haar"
        )
    # A difference needs one bit more than its terms.
    approximation: Array = signal.astype(np.int32 if signal.dtype.itemsize < 4 else np.int64)
    details: list[Array] = []
    for _ in range(level):
        if approximation.shape[-1] % 2:
            approximation = np.concatenate([approximation, approximation[..., -1:]], axis=-1)
        a, b = approximation[..., 0::2], approximation[..., 1::2]
        details.insert(0, a - b)
        approximation = b + (details[0] >> 1)
    return [approximation, *details]


def inverse_haar(bands: list[Array], length: int) -> Array:
    """The signal of that length, exactly."""
    approximation, *details = bands
    for detail in details:
        b = approximation[..., : detail.shape[-1]] - (detail >> 1)
        approximation = np.stack([b + detail, b], axis=-1).reshape(*b.shape[:-1], -1)
    return approximation[..., :length]

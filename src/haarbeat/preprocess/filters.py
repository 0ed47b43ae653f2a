"""Operations on a stretch of signal, along its last axis."""

from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from haarbeat.core.recording import Array

if TYPE_CHECKING:
    from haarbeat.preprocess.biquads import Cascade


def bridge_gaps(signal: Array) -> Array:
    """Draw a line across missing samples, since one NaN would spread through every filter."""
    known = np.isfinite(signal)
    if known.all():
        return signal
    steps = np.arange(signal.shape[-1])
    return np.stack(
        [
            np.interp(steps, steps[ok], lead[ok]) if ok.any() else np.zeros(len(lead))
            for lead, ok in zip(signal, known, strict=True)
        ]
    )


def resample(signal: Array, ratio: Fraction) -> Array:
    if ratio == 1:
        return signal
    from haarbeat.preprocess.polyphase import polyphase  # Numba is slow to import

    # The polyphase filter turns an offset into ripple, which would betray the original rate.
    offset = signal.mean(axis=-1, keepdims=True)
    return polyphase(signal, *ratio.as_integer_ratio(), offset)


def band_pass(signal: Array, fs: float, low: float | None, high: float | None, order: int) -> Array:
    """Zero-phase Butterworth filters. The high-pass stays at order 2, where it does not ring."""
    if not (low or high):
        return signal
    padding = min(signal.shape[-1] - 1, round(3 * fs))
    return _design(fs, low, high, order).both_ways(signal, padding)


@lru_cache
def _design(fs: float, low: float | None, high: float | None, order: int) -> "Cascade":
    from scipy import signal as dsp

    from haarbeat.preprocess.biquads import Cascade  # both are slow to import

    sections = [dsp.butter(2, low, "highpass", fs=fs, output="sos")] if low else []
    sections += [dsp.butter(order, high, "lowpass", fs=fs, output="sos")] if high else []
    return Cascade.of(np.vstack(sections))

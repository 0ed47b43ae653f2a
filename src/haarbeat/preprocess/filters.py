"""Operations on a stretch of signal, along its last axis."""

from fractions import Fraction

import numpy as np
from scipy import signal as dsp

from haarbeat.recording import Array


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
    # The polyphase filter turns an offset into ripple, which would betray the original rate.
    offset = signal.mean(axis=-1, keepdims=True)
    up, down = ratio.as_integer_ratio()
    return dsp.resample_poly(signal - offset, up, down, axis=-1, padtype="edge") + offset


def band_pass(signal: Array, fs: float, low: float | None, high: float | None, order: int) -> Array:
    """Zero-phase Butterworth filters. The high-pass stays at order 2, where it does not ring."""
    sections = [dsp.butter(2, low, "highpass", fs=fs, output="sos")] if low else []
    sections += [dsp.butter(order, high, "lowpass", fs=fs, output="sos")] if high else []
    if not sections:
        return signal
    padding = min(signal.shape[-1] - 1, round(3 * fs))
    return dsp.sosfiltfilt(np.vstack(sections), signal, padtype="even", padlen=padding)

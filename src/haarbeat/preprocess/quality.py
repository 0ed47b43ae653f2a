"""Why a window is no usable ECG. No test depends on the unit, the polarity or the label."""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from haarbeat.preprocess.filters import band_pass
from haarbeat.recording import Array
from haarbeat.settings import Settings, Share

REASONS = ("gap", "flat", "clipped", "calibration", "noise")
QRS_BAND_HZ = (5, 25)
PULSE_PART_S = 1.5
TINY = 1e-30


class Quality(Settings):
    enabled: bool
    max_flat_s: PositiveFloat
    max_clipped: Share
    min_levels: NonNegativeFloat
    min_qrs_power: Share
    min_kurtosis: NonNegativeFloat

    def judge(self, signal: Array, fs: float, samples: Array) -> dict[str, Array]:
        """For each reason, which (lead, window) it rejects. `samples` indexes the windows."""
        raw = signal[:, samples]
        qrs = band_pass(signal, fs, *QRS_BAND_HZ, order=2)[:, samples]
        noise = (qrs.var(-1) < self.min_qrs_power * raw.var(-1)) | (
            _moments(np.diff(qrs))[1] < self.min_kurtosis
        )
        # Pulses fill every part of a window, and a jump of the baseline only one.
        parts = np.array_split(raw, max(1, round(raw.shape[-1] / fs / PULSE_PART_S)), axis=-1)
        levels = np.max([_levels(part) for part in parts], axis=0)
        rails = (raw == raw.max(-1, keepdims=True)) | (raw == raw.min(-1, keepdims=True))
        return {
            "flat": _longest_hold(raw) >= min(self.max_flat_s * fs, raw.shape[-1]),
            "clipped": rails.mean(-1) > self.max_clipped,
            "calibration": (levels < self.min_levels) & ~noise,
            "noise": noise,
        }


def _moments(windows: Array) -> tuple[Array, Array]:
    z = (windows - windows.mean(-1, keepdims=True)) / (windows.std(-1, keepdims=True) + TINY)
    squares = z * z
    return (squares * z).mean(-1), (squares * squares).mean(-1)


def _levels(windows: Array) -> Array:
    """Kurtosis less squared skewness: 1 for a signal with two levels, and more for any other."""
    skewness, kurtosis = _moments(windows)
    return kurtosis - skewness**2


def _longest_hold(windows: Array) -> Array:
    """The most samples in a row that share one value."""
    steps = np.arange(1, windows.shape[-1], dtype=np.int32)
    last_change = np.maximum.accumulate(np.where(np.diff(windows) != 0, steps, 0), axis=-1)
    return (steps - last_change).max(-1) + 1

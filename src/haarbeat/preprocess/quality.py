"""Which windows are usable ECG. No test depends on the unit, the polarity or the label."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from haarbeat.core.recording import Array
from haarbeat.core.settings import Settings, Share
from haarbeat.preprocess.filters import band_pass
from haarbeat.preprocess.preparation import Windows

REASONS = ("gap", "flat", "clipped", "calibration", "noise")
QRS_BAND_HZ = (5, 25)
PULSE_PART_S = 1.5
MIN_SECONDS = 5  # of accepted windows in a recording
MIN_ACCEPTED_SHARE = 0.25  # of the windows that hold any signal; a few of pure noise always pass
Count = float | Array  # for one recording, or for each of many


class Quality(Settings):
    enabled: bool
    max_flat_s: PositiveFloat
    max_clipped: Share
    min_levels: NonNegativeFloat
    min_qrs_power: Share
    min_kurtosis: NonNegativeFloat

    def judge(self, signal: Array, fs: float, starts: Array, length: int) -> dict[str, Array]:
        """Return a (leads, windows) mask for each fault. `starts` and `length` are in samples."""
        from haarbeat.preprocess.window_statistics import statistics  # Numba is slow to import

        qrs = band_pass(signal, fs, *QRS_BAND_HZ, order=2)
        # Pulses fill every part of a window, and a jump of the baseline only one.
        parts = max(1, round(length / fs / PULSE_PART_S))
        found = statistics(signal, qrs, starts, length, parts)
        noise = (found.qrs_power < self.min_qrs_power * found.power) | (
            found.slope_kurtosis < self.min_kurtosis
        )
        return {
            "flat": found.longest_hold >= min(self.max_flat_s * fs, length),
            "clipped": found.at_extremes > self.max_clipped,
            "calibration": (found.levels < self.min_levels) & ~noise,
            "noise": noise,
        }


def apply_window_rule(windows: Windows, skips_leads: bool, spared: Sequence[str] = ()) -> Windows:
    """Decide which windows count. A run and `predict` both use this rule.

    A window counts if all of its leads are usable. For a model that skips leads, one usable lead
    is enough, and the others are set to zero.

    Args:
        windows: As a preparation cuts them.
        skips_leads: The model's `skips_leads`.
        spared: Faults that still allow a lead to be tested.

    Returns:
        The same windows. The leads that were set to zero no longer have a fault, so a window
        counts if its `reasons` is empty or one of `spared`.
    """
    if not skips_leads:
        return windows
    faulty = (windows.faults != "") & ~np.isin(windows.faults, spared)
    skipped = faulty & ~faulty.all(1, keepdims=True)
    if not skipped.any():
        return windows
    samples = windows.samples.copy()
    samples[skipped] = 0
    return replace(windows, samples=samples, faults=np.where(skipped, "", windows.faults))


def has_enough_windows(accepted: Count, with_signal: Count, window_s: Count) -> Any:
    """Return whether so many accepted windows can stand for their recording.

    `with_signal` counts the windows that are neither a gap nor flat.
    """
    return (accepted * window_s >= MIN_SECONDS) & (accepted >= MIN_ACCEPTED_SHARE * with_signal)

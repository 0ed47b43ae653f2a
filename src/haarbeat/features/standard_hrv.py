"""The heart-rate variability of a whole recording, under its standard names.

The definitions are those of the Task Force of the European Society of Cardiology and the North
American Society of Pacing and Electrophysiology (Circulation, 1996). hrv.py has the measures
that a model is given, which are by segment.
"""

import numpy as np
import pandas as pd
import scipy  # which imports a part only once it is used

from haarbeat.core.recording import Array
from haarbeat.features.hrv import BANDS_HZ

SEGMENT_S = 300
MIN_NORMAL_SHARE = 0.8  # of a segment's time, for the segment to count
RESAMPLED_HZ, WELCH_S = 4, 128


def standard_hrv(intervals_ms: Array, normal: Array) -> dict[str, float]:
    """Return the standard measures. One that the recording is too short for is NaN.

    Args:
        intervals_ms: Every interval between beats, in order.
        normal: Whether each is a normal-to-normal (NN) interval. Only those are measured.
    """
    nn, times_s = pd.Series(intervals_ms[normal]), np.cumsum(intervals_ms)[normal] / 1000
    steps = pd.Series(np.diff(intervals_ms)[normal[1:] & normal[:-1]])
    segments = [
        own
        for _, own in nn.groupby(times_s // SEGMENT_S)
        if own.sum() / 1000 >= MIN_NORMAL_SHARE * SEGMENT_S
    ]
    powers = [_band_powers(times_s[own.index], own.to_numpy()) for own in segments]
    lf, hf = pd.DataFrame(powers, columns=["lf", "hf"], dtype=float).mean()
    return {
        "hours": intervals_ms.sum() / 3_600_000,
        "mean_nn_ms": nn.mean(),
        "sdnn_ms": nn.std(),
        "sdann_ms": pd.Series([own.mean() for own in segments], dtype=float).std(),
        "sdnn_index_ms": pd.Series([own.std() for own in segments], dtype=float).mean(),
        "rmssd_ms": np.sqrt((steps**2).mean()),
        # Rounded, or a step of exactly 50 ms would fall to either side by float error.
        "pnn50_percent": 100 * (steps.abs().round(6) > 50).sum() / max(len(nn), 1),
        "lf_ms2": lf,
        "hf_ms2": hf,
        "lf_hf": lf / hf if hf > 0 else np.nan,
    }


def _band_powers(times_s: Array, nn_ms: Array) -> list[float]:
    """LF and HF power in ms², by Welch's method on the evenly resampled intervals."""
    clock = np.arange(times_s[0], times_s[-1], 1 / RESAMPLED_HZ)
    even = scipy.interpolate.CubicSpline(times_s, nn_ms)(clock)
    # A spline would swing far across a long run of dropped beats, so a line bridges those.
    after = times_s.searchsorted(clock).clip(1)
    in_gap = np.diff(times_s)[after - 1] > 3.5 * nn_ms[after] / 1000
    even[in_gap] = np.interp(clock[in_gap], times_s, nn_ms)
    size = WELCH_S * RESAMPLED_HZ
    pieces = int(np.ceil(2 * len(even) / size)) - 1  # they overlap by half or more, and cover all
    overlap = size - (len(even) - size) // (pieces - 1)
    hertz, density = scipy.signal.welch(even, RESAMPLED_HZ, "hann", size, overlap, 8 * size)
    bands = BANDS_HZ["lf"], BANDS_HZ["hf"]
    return [density[(hertz >= low) & (hertz < high)].sum() * hertz[1] for low, high in bands]

"""Signs that the rhythm is not sinus, in which case its variability cannot be interpreted.

The limits on intervals were set on chfdb and nsrdb. The limit on spikes was set on mitdb's four
paced records, and has been tested on no others. Intervals alone show only pacing at a fixed rate.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from haarbeat.core.recording import Array, Recording

RUN = 64  # beats that are judged together
IRREGULAR = 0.07  # of the median interval
CLOCKLIKE_MS = 4  # a time grid of 128 Hz alone leaves 2.3
SPIKE_HZ = 200  # the lowest rate that shows a pacing spike
SPIKE_BEATS = 200
SUDDEN, SUDDEN_ALONE = 0.45, 0.7  # in every lead, or in the only one


def irregular_share(intervals_ms: Array) -> float:
    """The share of runs with no pattern. Bigeminy and the like repeat at a lag of 2 to 4."""
    if not len(runs := _runs(intervals_ms)):
        return 0.0
    steps = [np.quantile(abs(runs[:, lag:] - runs[:, :-lag]), 0.4, axis=1) for lag in range(1, 5)]
    return float(np.mean(np.min(steps, axis=0) > IRREGULAR * np.median(runs, axis=1)))


def clocklike_share(intervals_ms: Array) -> float:
    """The share of runs at a fixed rate. Even a failing heart drifts more than a pacemaker."""
    if not len(runs := _runs(intervals_ms)):
        return 0.0
    times = np.cumsum(runs, axis=1).T
    squares = np.linalg.lstsq(np.vander(np.arange(RUN), 2), times)[1]
    return float(np.mean(np.sqrt(squares / RUN) < CLOCKLIKE_MS))


def has_pacing_spikes(recording: Recording, times_s: Array) -> bool:
    """Whether most beats go from the baseline to their steepest slope faster than a QRS can."""
    inside = times_s[(times_s > 0.2) & (times_s < recording.seconds - 0.2)]
    if recording.fs < SPIKE_HZ or not len(inside):
        return False

    def samples(ms: float) -> int:
        return round(ms * recording.fs / 1000)

    peaks = np.rint(inside[:: -(-len(inside) // SPIKE_BEATS)] * recording.fs).astype(int)
    beats = np.array([recording.read(at - samples(160), at + samples(65)) for at in peaks])
    slopes = np.nan_to_num(abs(beats[..., samples(5) :] - beats[..., : -samples(5)]))
    quiet, pause = samples(25), samples(8)
    before = sliding_window_view(slopes, quiet, axis=-1).max(-1)[..., :-pause]
    leaps = (slopes[..., quiet - 1 + pause :] - 2 * before).max(-1) / slopes.max(-1).clip(1e-30)
    by_lead = np.median(leaps, axis=0)
    return bool(by_lead.min() >= (SUDDEN if len(by_lead) > 1 else SUDDEN_ALONE))


def _runs(intervals_ms: Array) -> Array:
    return intervals_ms[: len(intervals_ms) // RUN * RUN].reshape(-1, RUN)

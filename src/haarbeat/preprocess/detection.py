"""Beats from an ECG, some minutes at a time: sleepecg's detector proposes, and the leads vote."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from haarbeat.core.beats import Beats
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.preprocess.filters import band_pass, bridge_gaps

STRETCH_S, MARGIN_S = 300, 10
SAME_BEAT_S, REACH_S = 0.2, 0.1
MAX_LEADS = 3
LOWEST_HZ = 62  # the detector's pass band reaches 30 Hz
PREFERRED = ("II", "V5", "I")
UNLIKE, ALIKE = 0.7, 0.9  # correlations with the median beat
FAINT, STRONG = 0.3, 0.7  # of the usual beat's size
GAP = 1.4  # of the usual interval


@dataclass(frozen=True)
class Lead:
    peaks: Array  # in samples, with fractions
    likeness: Array  # of each to the median beat
    size: Array  # at every sample, as a share of the usual beat's

    @property
    def clarity(self) -> float:
        """Beats that are alike count for the lead, and those that are not count against it."""
        return float((self.likeness - UNLIKE).sum())


def detect_beats(recording: Recording) -> Beats:
    """Find the beats. Each stretch is timed in its clearest lead, since electrodes come loose."""
    if recording.fs < LOWEST_HZ:
        raise HaarbeatError(f"beats cannot be timed at {recording.fs:g} Hz: give {LOWEST_HZ} Hz")
    if len(recording.leads) > MAX_LEADS:
        known = [lead for lead in PREFERRED if recording.has(lead)]
        recording = recording.select(known or range(MAX_LEADS))
    fs, found = recording.fs, [np.empty(0)]
    step, margin = round(STRETCH_S * fs), round(MARGIN_S * fs)
    for start in range(0, recording.n_samples, step):
        begin = max(0, start - margin)
        raw = recording.read(begin, min(recording.n_samples, start + step + margin))
        if leads := [lead for signal in raw if (lead := _proposals(signal, fs))]:
            peaks = begin + _vote(sorted(leads, key=lambda lead: -lead.clarity), fs)
            found.append(peaks[(peaks >= start - REACH_S * fs) & (peaks < start + step)] / fs)
    times = np.sort(np.concatenate(found))
    return Beats(times[np.diff(times, prepend=-1) > SAME_BEAT_S], recording.seconds)


def _proposals(raw: Array, fs: float) -> Lead | None:
    from sleepecg.heartbeats import detect_heartbeats

    live = np.isfinite(raw)
    if live.sum() < 3 * fs or (np.diff(raw[live]) != 0).sum() < fs:
        return None
    signal, reach = bridge_gaps(raw[None]), round(REACH_S * fs)
    peaks = detect_heartbeats(signal[0], fs)
    if len(peaks := peaks[live[peaks]]) < 3:
        return None
    band = band_pass(signal, fs, 5, 30, 4)[0]
    size = maximum_filter1d(np.sqrt(uniform_filter1d(band**2, reach).clip(0)), reach)
    usual = max(np.quantile(size[peaks], 0.6), 1e-30)
    aligned, likeness = _aligned(band, peaks, reach)
    return Lead(np.where(likeness > UNLIKE, aligned, peaks), likeness, size / usual)


def _vote(leads: list[Lead], fs: float) -> Array:
    """Return the certain beats, and doubtful ones that fill a gap. The clearest lead is first."""
    best, *others = leads
    peaks, votes = best.peaks, np.ones(len(best.peaks))
    for lead in others:
        votes += _distance(peaks, lead.peaks) < 1.5 * REACH_S * fs
        new = lead.peaks[_distance(lead.peaks, peaks) > SAME_BEAT_S * fs]
        peaks, votes = np.r_[peaks, new], np.r_[votes, np.ones(len(new))]
    at = peaks.astype(int).clip(0, len(best.size) - 1)
    sizes = np.array([lead.size[at] for lead in leads])
    alike = np.pad(best.likeness, (0, len(peaks) - len(best.peaks))) > ALIKE
    own = np.arange(len(peaks)) < len(best.peaks)
    sure = (
        ((votes > 1) & (sizes.mean(0) > FAINT))
        | (alike & (sizes[0] > FAINT))
        | (own & (sizes[0] > STRONG) & (sizes.min(0) > FAINT))
    )
    doubtful = np.flatnonzero(~sure & (sizes.max(0) > FAINT))
    return _fill(np.sort(peaks[sure]), peaks[doubtful[np.argsort(-sizes.prod(0)[doubtful])]], fs)


def _fill(sure: Array, doubtful: Array, fs: float) -> Array:
    if len(sure) < 3:
        return sure
    usual = np.interp(doubtful, sure[1:], median_filter(np.diff(sure), 15, mode="mirror"))
    for peak, interval in zip(doubtful, usual, strict=True):
        if 0 < (after := np.searchsorted(sure, peak)) < len(sure):
            before, next_ = peak - sure[after - 1], sure[after] - peak
            has_room = min(before, next_) > max(0.45 * interval, 0.25 * fs)
            if has_room and before + next_ > GAP * interval:
                sure = np.insert(sure, after, peak)
    return sure


def _distance(peaks: Array, others: Array) -> Array:
    """Return the distance from each peak to the nearest of the others."""
    others = np.r_[-np.inf, np.sort(others), np.inf]
    after = np.searchsorted(others, peaks)
    return np.minimum(peaks - others[after - 1], others[after] - peaks)


def _aligned(signal: Array, peaks: Array, reach: int) -> tuple[Array, Array]:
    """Move each beat to where it best matches the median beat, and return how well it does.

    A detector's mark hops between the R and the S wave, which would look like variability.
    """
    around = np.pad(signal, 2 * reach)[peaks[:, None] + np.arange(4 * reach + 1)]
    template = np.median(around[:, reach:-reach], axis=0)
    shifted = np.lib.stride_tricks.sliding_window_view(around, len(template), axis=1)
    matches, beats = np.einsum("bst,t->bs", shifted, template), np.arange(len(peaks))
    best = matches[:, 1:-1].argmax(1) + 1
    before, at, after = (matches[beats, best + side] for side in (-1, 0, 1))
    fraction = ((before - after) / np.minimum(before - 2 * at + after, -1e-30) / 2).clip(-0.5, 0.5)
    sizes = np.linalg.norm(shifted[beats, best], axis=1) * np.linalg.norm(template)
    return (peaks + best - reach + fraction).clip(0), at / sizes.clip(1e-30)

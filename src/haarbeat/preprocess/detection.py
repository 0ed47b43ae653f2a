"""Beats from an ECG, some minutes at a time, by sleepecg's detector."""

import numpy as np

from haarbeat.core.beats import Beats
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.preprocess.filters import band_pass, bridge_gaps

STRETCH_S, MARGIN_S = 300, 10
SAME_BEAT_S = 0.2
MOST_LEADS = 3
LOWEST_HZ = 62  # the detector's pass band reaches 30 Hz
PREFERRED = ("II", "V5", "I")


def detect_beats(recording: Recording) -> Beats:
    """Each stretch takes the lead whose beats are most alike, since electrodes come loose."""
    if recording.fs < LOWEST_HZ:
        raise HaarbeatError(f"beats cannot be timed at {recording.fs:g} Hz: give {LOWEST_HZ} Hz")
    if len(recording.leads) > MOST_LEADS:
        known = [lead for lead in PREFERRED if recording.has(lead)]
        recording = recording.select(known or range(MOST_LEADS))
    fs, found = recording.fs, [np.empty(0)]
    step, margin = round(STRETCH_S * fs), round(MARGIN_S * fs)
    for start in range(0, recording.n_samples, step):
        begin = max(0, start - margin)
        raw = recording.read(begin, min(recording.n_samples, start + step + margin))
        _, peaks = max((_in_lead(lead, fs) for lead in raw), key=lambda pair: pair[0])
        peaks = peaks + begin
        found.append(peaks[(peaks >= start - SAME_BEAT_S * fs / 2) & (peaks < start + step)] / fs)
    times = np.sort(np.concatenate(found))
    return Beats(times[np.diff(times, prepend=-1) > SAME_BEAT_S], recording.seconds)


def _in_lead(raw: Array, fs: float) -> tuple[float, Array]:
    """How clear the lead's beats are, and where, in samples with fractions."""
    from sleepecg.heartbeats import detect_heartbeats

    live = np.isfinite(raw)
    if live.sum() < 3 * fs or (np.diff(raw[live]) != 0).sum() < fs:
        return -np.inf, np.empty(0)
    signal = bridge_gaps(raw[None])
    peaks, reach = detect_heartbeats(signal[0], fs), round(0.1 * fs)
    peaks = peaks[(peaks >= 2 * reach) & (peaks < len(raw) - 2 * reach)]
    if len(peaks := peaks[live[peaks]]) < 3:
        return -np.inf, np.empty(0)
    return _aligned(band_pass(signal, fs, 5, 30, 4)[0], peaks, reach)


def _aligned(signal: Array, peaks: Array, reach: int) -> tuple[float, Array]:
    """Move each beat to where it best matches the median one, and score the matches.

    A detector's mark hops between the R and the S wave, which would pass for variability.
    """
    around = signal[peaks[:, None] + np.arange(-2 * reach, 2 * reach + 1)]
    template = np.median(around[:, reach:-reach], axis=0)
    shifted = np.lib.stride_tricks.sliding_window_view(around, len(template), axis=1)
    matches, beats = np.einsum("bst,t->bs", shifted, template), np.arange(len(peaks))
    best = matches[:, 1:-1].argmax(1) + 1
    before, at, after = (matches[beats, best + side] for side in (-1, 0, 1))
    fraction = ((before - after) / np.minimum(before - 2 * at + after, -1e-30) / 2).clip(-0.5, 0.5)
    sizes = np.linalg.norm(shifted[beats, best], axis=1) * np.linalg.norm(template)
    likeness = at / sizes.clip(1e-30)
    # Beats that are alike count for the lead, and those that are not count against it.
    return float((likeness - 0.7).sum()), peaks + best - reach + fraction

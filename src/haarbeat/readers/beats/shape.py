"""Tell a waveform from a list of beat intervals by the values alone."""

import numpy as np

from haarbeat.core.recording import Array

BLOCK = 500


def looks_sampled(values: Array, fs: float | None) -> bool:
    """Tell whether positive numbers, such as a converter's counts, behave as a waveform does.

    A QRS recurs in one shape and spans several samples, so its steps keep their direction. Among
    intervals the large steps are ectopic beats, which turn back at once. A doubtful case is a
    waveform if the user gave a rate at which it lasts some seconds.
    """
    if len(np.unique(values)) <= 2:
        return len(values) >= 1000  # a lead that is off, or calibration pulses; or a pacemaker
    run, spiky = _step_correlation(values), _spikiness(values)
    likeness, own_run = _commonest_event(values)
    recurs = len(values) >= BLOCK and likeness > 0.9 and own_run > -0.25 and spiky > 5
    if recurs or run > 0.9 or (run > 0.5 and spiky > 7):
        return True
    if not fs or len(values) < max(5 * fs, 500):
        return False
    smooth = np.diff(values).std() < 0.1 * values.std()
    sharp = run > 0.45 or (run > -0.1 and spiky > max(4.5, 10 - 12 * run))
    if smooth or sharp or _is_featureless(values) or (likeness > 0.8 and own_run > -0.4):
        return True
    # At a high rate, noise hides the QRS from single steps.
    return fs > 300 and looks_sampled(values[: len(values) // 2 * 2].reshape(-1, 2).mean(1), fs / 2)


def _commonest_event(values: Array) -> tuple[float, float]:
    """Return how alike the steepest places are, and the step correlation of their shape."""
    from scipy.signal import find_peaks

    slopes = values[3:] - values[:-3]
    slopes *= 1 if np.quantile(slopes, 0.995) > -np.quantile(slopes, 0.005) else -1
    peaks = find_peaks(slopes, 0.6 * np.quantile(slopes, 0.997), distance=25)[0]
    if len(peaks) < 5:
        return 0, 0
    near, usual, far = np.quantile(np.diff(peaks), [0.25, 0.5, 0.75])
    if far > 2.2 * near or usual * len(peaks) < 0.6 * len(values):
        return 0, 0  # real beats are regular and cover the whole signal
    half = int(np.clip(usual / 4, 12, 100))
    peaks = peaks[(peaks >= half) & (peaks < len(values) - half)]
    events = values[peaks[:, None] + np.arange(-half, half)]
    events -= events.mean(1, keepdims=True)
    events /= np.linalg.norm(events, axis=1, keepdims=True).clip(1e-30)
    shape = np.median(events, axis=0)
    likeness = np.median(events @ shape) / max(np.linalg.norm(shape), 1e-30)
    return float(likeness), _step_correlation(shape)


def _is_featureless(values: Array) -> bool:
    """Tell whether this is mains hum or faint noise, without the slow wander of intervals."""
    usual = values.clip(*np.quantile(values, [0.1, 0.9]))  # ectopic beats would hide it
    wander = usual[: len(usual) // 60 * 60].reshape(-1, 60).mean(1).std() / max(usual.std(), 1e-30)
    # Fibrillation is white too, but never faint.
    return bool(wander < 0.07 or (wander < 0.18 and usual.std() < 0.04 * usual.mean()))


def _step_correlation(values: Array) -> float:
    """Return the correlation of each step with the next."""
    steps = np.diff(values)
    return float(steps[1:] @ steps[:-1] / max(steps @ steps, 1e-30))


def _spikiness(values: Array) -> float:
    """Return the kurtosis of the slope, in the median block."""
    squares = (values[3:] - values[:-3]) ** 2
    blocks = np.array_split(squares, max(1, len(squares) // BLOCK))
    return float(np.median([np.mean(b**2) / max(np.mean(b) ** 2, 1e-30) for b in blocks]))

"""Tell a list of beat intervals from a waveform, by its name or else by its values."""

import re
from collections.abc import Sequence

import numpy as np

from haarbeat.core.recording import Array
from haarbeat.readers.headings import MILLIVOLTS, Role, fold, role, split_unit
from haarbeat.readers.limits import MIN_FS
from haarbeat.readers.source import Channel, ChannelData

# The likeliest first: Polar Flow calls its column "duration".
NAMES = (r"r[ -]?r[is]?|rr ?int\w*|ibis?|nni?|ppi|inter ?beat", r"intervall?[se]?|duration")
PLAUSIBLE_MS = (250, 2500)
FEWEST, MOST, LOOKED_AT = 8, 10**7, 6000  # values
BLOCK = 500


def named_row(channels: Sequence[Channel]) -> int | None:
    """The channel that is named as intervals, in a file that names none as ECG."""
    if any(map(_is_waveform, channels)):
        return None
    for pattern in NAMES:
        for row, channel in enumerate(channels):
            name = fold(split_unit(channel.label)[0]).replace("_", " ")
            if re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", name):
                return row
    return None


def as_intervals(
    channel: Channel, samples: ChannelData, named: bool, fs: float | None
) -> tuple[Array, str] | None:
    """The intervals in ms and the unit that the file has them in, or None if they are none."""
    if _is_waveform(channel) or not FEWEST <= samples.count <= MOST:
        return None
    head = samples.read(0, min(samples.count, LOOKED_AT))[0]
    head = head[np.isfinite(head)]
    if len(head) < FEWEST or head.min() < 0 or not head.any():
        return None
    unit, factor = ("s", 1000) if np.median(head[head > 0]) < 10 else ("ms", 1)
    ms = head[head > 0] * factor
    plausible = np.mean((ms >= PLAUSIBLE_MS[0]) & (ms <= PLAUSIBLE_MS[1]))
    if plausible < (0.5 if named else 0.9) or not _paced_by_beats(samples.fs, np.median(ms)):
        return None
    if not named and (len(ms) < 0.9 * len(head) or looks_sampled(ms, fs)):
        return None
    values = samples.read(0, samples.count)[0]
    return values[(values > 0) & np.isfinite(values)] * factor, unit


def looks_sampled(values: Array, fs: float | None) -> bool:
    """Whether positive numbers, such as a converter's counts, behave as a waveform does.

    A QRS recurs in one shape and spans several samples, so its steps keep their direction. Among
    intervals the large steps are ectopic beats, which turn back at once. A doubtful case is a
    waveform if the user gave a rate at which it lasts some seconds.
    """
    if len(np.unique(values)) <= 2:
        return len(values) >= 1000  # a lead that is off, or calibration pulses; or a pacemaker
    run, spiky, (likeness, own_run) = _run(values), _spikiness(values), _commonest_event(values)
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
    """How alike the steepest places are, and the `_run` of their median shape."""
    from scipy.signal import find_peaks

    slopes = values[3:] - values[:-3]
    slopes *= 1 if np.quantile(slopes, 0.995) > -np.quantile(slopes, 0.005) else -1
    peaks = find_peaks(slopes, 0.6 * np.quantile(slopes, 0.997), distance=25)[0]
    if len(peaks) < 5:
        return 0, 0
    near, usual, far = np.quantile(np.diff(peaks), [0.25, 0.5, 0.75])
    if far > 2.2 * near or usual * len(peaks) < 0.6 * len(values):
        return 0, 0  # beats come all along, and at a pace
    half = int(np.clip(usual / 4, 12, 100))
    peaks = peaks[(peaks >= half) & (peaks < len(values) - half)]
    events = values[peaks[:, None] + np.arange(-half, half)]
    events -= events.mean(1, keepdims=True)
    events /= np.linalg.norm(events, axis=1, keepdims=True).clip(1e-30)
    shape = np.median(events, axis=0)
    return float(np.median(events @ shape) / max(np.linalg.norm(shape), 1e-30)), _run(shape)


def _is_featureless(values: Array) -> bool:
    """Mains hum or faint white noise, with none of the slow wander that intervals have."""
    usual = values.clip(*np.quantile(values, [0.1, 0.9]))  # ectopic beats would hide it
    wander = usual[: len(usual) // 60 * 60].reshape(-1, 60).mean(1).std() / max(usual.std(), 1e-30)
    # Fibrillation is white too, but never faint.
    return bool(wander < 0.07 or (wander < 0.18 and usual.std() < 0.04 * usual.mean()))


def _run(values: Array) -> float:
    """The correlation of each step with the next."""
    steps = np.diff(values)
    return float(steps[1:] @ steps[:-1] / max(steps @ steps, 1e-30))


def _spikiness(values: Array) -> float:
    """The kurtosis of the slope, in the median block."""
    squares = (values[3:] - values[:-3]) ** 2
    blocks = np.array_split(squares, max(1, len(squares) // BLOCK))
    return float(np.median([np.mean(b**2) / max(np.mean(b) ** 2, 1e-30) for b in blocks]))


def _is_waveform(channel: Channel) -> bool:
    unit = fold(channel.unit) or split_unit(channel.label)[1]
    fast = (channel.fs or 0) >= MIN_FS
    return channel.is_ecg or fast or unit in MILLIVOLTS or role(channel.label) is Role.ECG


def _paced_by_beats(fs: float | None, usual_ms: float) -> bool:
    """Whether the rows may be a beat apart. A time column's unit may have been guessed wrong."""
    if fs is None or fs < MIN_FS:
        return True
    return bool(abs(fs * usual_ms / 1e6 - 1) < 0.25)

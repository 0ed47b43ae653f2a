"""What a model's score depends on: Haar bands, single coefficients, and parts of the beat.

Each measure removes something from the prepared windows, and takes the mean absolute change in
the log odds of one class. It needs only the model's answers, so it works for every model of ECG.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pywt
from scipy.ndimage import uniform_filter1d

from haarbeat.core.recording import Array
from haarbeat.features.haar import haar, inverse_haar
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.explain import hide, log_odds

DEFAULT_LEVEL = 4  # for a model whose features are not wavelet bands
BEAT_MS = np.arange(-300, 501, 10)  # from the R peak
HIDDEN_AT_MS = BEAT_MS[::2]
HIDDEN_MS = 60
PEAK_SEARCH_MS = 60
TABLES = {"bands": ["band"], "coefficients": ["band", "coefficient"], "beats": ["lead", "time_ms"]}


@dataclass(frozen=True)
class Window:
    """A prepared window, of shape (leads, samples), with the times of its beats in seconds."""

    samples: Array
    fs: float
    leads: tuple[str, ...]
    beats_s: Array


@dataclass(frozen=True)
class Importance:
    """Three tables, whose `importance` or `saliency` is in log odds.

    Attributes:
        bands: `band`, `low_hz`, `high_hz`, and the `importance` of removing the whole band.
        coefficients: `band`, `coefficient`, its `start_s` and `end_s` in the window, and the
            `importance` of removing it from every lead.
        beats: `lead`, `time_ms` from the R peak, the mean `ecg`, the `saliency` of hiding that part
            of every beat, the number of `beats`, and the `wave`: P, QRS, T or empty.
    """

    bands: pd.DataFrame
    coefficients: pd.DataFrame
    beats: pd.DataFrame

    @classmethod
    def of(cls, bundle: Bundle, windows: Sequence[Window], target: int) -> Self:
        """Measure what the log odds of the class numbered `target` depend on."""
        return cls.mean(
            [cls(*_by_band(bundle, one, target), _by_phase(bundle, one, target)) for one in windows]
        )

    @classmethod
    def mean(cls, parts: Sequence[Self]) -> Self:
        """Average over windows, patients or models."""
        means = {}
        for name, keys in TABLES.items():
            rows = pd.concat([getattr(part, name) for part in parts]).drop(
                columns="wave", errors="ignore"
            )
            how = {
                column: "sum" if column == "beats" else "mean" for column in rows.columns.drop(keys)
            }
            means[name] = rows.groupby(keys, sort=False).agg(how).reset_index()
        return cls(**means | {"beats": _mark_waves(means["beats"])})


def _changes(bundle: Bundle, window: Window, altered: Sequence[Array], target: int) -> Array:
    odds = log_odds(bundle, np.array([window.samples, *altered]), window.fs, target)
    return np.abs(odds[1:] - odds[0])


def _by_band(bundle: Bundle, window: Window, target: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    samples, length = window.samples, window.samples.shape[1]
    level = min(getattr(bundle.recipe.features, "level", DEFAULT_LEVEL), length.bit_length() - 2)
    exact = samples.dtype.kind in "iu"
    bands = haar(samples, level) if exact else pywt.wavedec(samples, "haar", "constant", level)

    def without(number: int, where: slice) -> Array:
        changed = [band.copy() for band in bands]
        # The approximation holds the baseline, so removing it leaves its mean.
        changed[number][:, where] = 0 if number else bands[0].mean(1, keepdims=True)
        signal = inverse_haar(changed, length) if exact else pywt.waverec(changed, "haar")
        return signal[:, :length]

    whole = _changes(bundle, window, [without(n, slice(None)) for n in range(len(bands))], target)
    rows, tables = [], []
    for number, depth in enumerate([level, *range(level, 0, -1)]):
        name, edge_hz = f"C{'D' if number else 'A'}{depth}", window.fs / 2 ** (depth + 1)
        low, high = (edge_hz, 2 * edge_hz) if number else (0, edge_hz)
        rows.append({"band": name, "low_hz": low, "high_hz": high, "importance": whole[number]})
        places, seconds = np.arange(bands[number].shape[1]), 2**depth / window.fs
        altered = (without(number, slice(i, i + 1)) for i in places)
        each = _changes(bundle, window, list(altered), target) if whole[number] else 0.0
        spans = {"start_s": places * seconds, "end_s": (places + 1) * seconds}
        tables.append(
            pd.DataFrame({"band": name, "coefficient": places, **spans, "importance": each})
        )
    return pd.DataFrame(rows), pd.concat(tables)


def _by_phase(bundle: Bundle, window: Window, target: int) -> pd.DataFrame:
    """Hide the same part of every beat at once, since one beat can stand in for another."""
    samples, per_ms = window.samples, window.fs / 1000
    length, peaks = samples.shape[1], _r_peaks(window)
    leads = np.flatnonzero(samples.any(1)) if len(peaks) else np.empty(0, int)
    altered = []
    for lead in leads:
        for at_ms in HIDDEN_AT_MS:
            altered.append(copy := samples.copy())
            for start in np.rint(peaks + (at_ms - HIDDEN_MS / 2) * per_ms).astype(int):
                hide(copy[lead], start, start + round(HIDDEN_MS * per_ms) + 1)
    changes = _changes(bundle, window, altered, target).reshape(len(leads), len(HIDDEN_AT_MS))
    places = peaks[:, None] + BEAT_MS * per_ms
    rows = []
    for lead, change in zip(leads, changes, strict=True):
        beats = np.interp(places, np.arange(length), samples[lead], np.nan, np.nan)
        columns = pd.DataFrame(beats).mean(), np.interp(BEAT_MS, HIDDEN_AT_MS, change)
        rows += [
            (window.leads[lead], *values, len(peaks))
            for values in zip(BEAT_MS, *columns, strict=True)
        ]
    return pd.DataFrame(rows, columns=["lead", "time_ms", "ecg", "saliency", "beats"])


def _r_peaks(window: Window) -> Array:
    """Move each beat to its largest deflection, so that all patients' beats line up."""
    samples = window.samples.astype(float)
    size = np.square(samples - np.median(samples, axis=1, keepdims=True)).sum(0)
    reach = round(PEAK_SEARCH_MS * window.fs / 1000)
    marks = np.rint(window.beats_s * window.fs).astype(int)
    marks = marks[(marks >= reach) & (marks < len(size) - reach)]
    return np.array([at - reach + size[at - reach : at + reach + 1].argmax() for at in marks], int)


def _mark_waves(beats: pd.DataFrame) -> pd.DataFrame:
    """The QRS is where the mean beat is steep. P and T take their usual places around it."""
    if beats.empty:
        return beats.assign(wave="")
    mean = beats.pivot_table("ecg", "time_ms", "lead").reindex(BEAT_MS).fillna(0).to_numpy(float)
    slope = uniform_filter1d(np.square(np.gradient(mean, axis=0)).sum(1), 3)
    near = np.abs(BEAT_MS) <= 120
    start, end = BEAT_MS[near & (slope >= 0.03 * slope[near].max())][[0, -1]]
    time = beats.time_ms
    waves = {
        "P": time.between(start - 180, start - 40),
        "QRS": time.between(start, end),
        "T": time.between(end + 70, end + 340),
    }
    return beats.assign(wave=np.select(list(waves.values()), list(waves), ""))

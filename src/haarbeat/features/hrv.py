"""Heart-rate variability of many segments at once. conf/features/hrv.yaml defines them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.fft import rfft, rfftfreq

from haarbeat.core.recording import Array

BANDS_HZ = {"vlf": (0.0033, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
SHORT_BOXES, LONG_BOXES = range(4, 17), (16, 20, 25, 32, 40, 50, 64)  # beats
HAAR_LEVELS = 6
PIECE = 256  # beats, in Welch's method
FLOOR = 1e-3  # keeps the logarithm of a steady rhythm finite


class Series:
    """Rows of intervals in ms, as `Segments` gives them: dropped ones negative, then zeros.

    Time-domain measures skip dropped intervals. The others need an unbroken series, and take the
    interpolated ones.
    """

    def __init__(self, rows: Array) -> None:
        self.counts = (rows != 0).sum(1)
        rows = rows[:, : max(self.counts.max(), max(LONG_BOXES))]
        self.values, self.kept, self.present = abs(rows).astype(float), rows > 0, rows != 0

    @cached_property
    def mean(self) -> Array:
        return _mean(self.values, self.kept)

    @cached_property
    def centred(self) -> Array:
        return (self.values - _mean(self.values, self.present)[:, None]) * self.present

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """Successive differences, and whether both of their intervals were kept."""
        return np.diff(self.values), self.kept[:, 1:] & self.kept[:, :-1]

    @cached_property
    def profile(self) -> Array:
        return np.cumsum(self.centred, 1)

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """Hertz and ms² in each bin: Welch's method by beat, scaled by the mean interval."""
        length = self.counts.clip(max=PIECE)[:, None]
        places = np.arange(PIECE)
        taper = np.sin(np.pi * places / length.clip(1)) ** 2 * (places < length)
        pieces = 1 + -(-2 * (self.counts[:, None] - length) // length.clip(1))
        size = 4 * PIECE
        power = np.zeros((len(length), size // 2 + 1))
        for piece in range(pieces.max()):
            start = (self.counts[:, None] - length) * piece // (pieces - 1).clip(1)
            part = np.take_along_axis(
                self.centred, (start + places).clip(max=self.centred.shape[1] - 1), 1
            )
            part -= _mean(part, places < length)[:, None]
            power += abs(rfft((part * taper).astype(np.float32), size)) ** 2 * (piece < pieces)
        power *= 2 / (size * pieces * (taper**2).sum(1, keepdims=True).clip(FLOOR))
        return rfftfreq(size) * 1000 / self.mean.clip(1)[:, None], power

    def sdnn(self) -> Array:
        return _sd(self.values, self.kept)

    def rmssd(self) -> Array:
        steps, both = self.steps
        return np.sqrt(_mean(steps**2, both))

    def pnn(self, ms: float) -> Array:
        steps, both = self.steps
        return _mean(abs(steps) > ms, both)

    def sd1(self) -> Array:
        return _sd(*self.steps) / np.sqrt(2)

    def sd2(self) -> Array:
        return _sd(self.values[:, 1:] + self.values[:, :-1], self.steps[1]) / np.sqrt(2)

    def power(self, band: str) -> Array:
        (hertz, power), (low, high) = self.spectrum, BANDS_HZ[band]
        return (power * ((hertz >= low) & (hertz < high))).sum(1)

    def lf_hf(self) -> Array:
        return self.power("lf") / self.power("hf").clip(FLOOR)

    def centre_hz(self, low: float, high: float) -> Array:
        """A band's mean frequency, weighted by squared power so that its peak counts most."""
        hertz, power = self.spectrum
        weights = (power * ((hertz >= low) & (hertz < high))) ** 2
        return (weights * hertz).sum(1) / weights.sum(1).clip(FLOOR**3)

    def skewness(self) -> Array:
        scores = (self.values - self.mean[:, None]) / self.sdnn().clip(1)[:, None]
        return np.arcsinh(_mean(scores * scores * scores, self.kept))

    def asymmetry(self) -> Array:
        """Positive where the heart slows in fewer and larger steps than it quickens."""
        steps, both = self.steps
        return np.arcsinh(_mean(steps * steps * steps, both) / self.rmssd().clip(1) ** 3)

    def spikiness(self) -> Array:
        steps, both = self.steps
        return self.rmssd() / _mean(abs(steps), both).clip(0.1)

    def dfa(self, boxes: range | tuple[int, ...]) -> Array:
        """The slope of log fluctuation about each box's line, against log box size."""
        logs = []
        for size in boxes:
            parts, whole = self._boxes(self.profile, size)
            line = np.linalg.qr(np.vander(np.arange(size), 2))[0]
            fitted = (parts.reshape(-1, size) @ line).reshape(*whole.shape, 2)
            left = np.einsum("wbi,wbi->wb", parts, parts) - np.einsum("wbi,wbi->wb", fitted, fitted)
            logs.append(np.log(_mean(left / size, whole).clip(FLOOR)) / 2)
        return np.polyfit(np.log(boxes), logs, 1)[0]

    def haar_sd(self, level: int) -> Array:
        """The RMS difference between the means of two adjacent runs of 2^(level-1) beats."""
        run, sums = 2 ** (level - 1), np.pad(self.profile, [(0, 0), (1, 0)])
        details = (sums[:, 2 * run :] - 2 * sums[:, run:-run] + sums[:, : -2 * run]) / run
        return np.sqrt(_mean(details**2, self.present[:, 2 * run - 1 :]))

    def capacity(self, sign: int) -> Array:
        """Phase-rectified mean change around beats that slow (1) or quicken (-1) by up to 5 %."""
        x, (steps, both) = self.values, self.steps
        change = sign * steps[:, 1:-1]
        anchors = (change > 0) & (change <= 0.05 * x[:, 1:-2]) & both[:, :-2] & both[:, 2:]
        return sign * _mean(x[:, 3:] + x[:, 2:-1] - x[:, 1:-2] - x[:, :-3], anchors) / 4

    def inflections(self) -> Array:
        steps, both = self.steps
        steps = np.where(abs(steps) > 1, steps, 0)  # 1 ms is rounding
        return _mean(steps[:, 1:] * steps[:, :-1] <= 0, both[:, 1:] & both[:, :-1])

    def sample_entropy(self) -> Array:
        from haarbeat.features.interval_entropy import sample_entropy  # Numba is slow to import

        return sample_entropy(self.values, self.counts, 0.2 * _sd(self.values, self.present))

    def _boxes(self, values: Array, size: int) -> tuple[Array, Array]:
        count = values.shape[1] // size
        parts = np.ascontiguousarray(values[:, : count * size]).reshape(len(values), count, size)
        return parts, np.arange(count) < (self.counts // size)[:, None]


@dataclass(frozen=True)
class Measure:
    """A measure that spans orders of magnitude has an `offset`: models get log(value + offset)."""

    of: Callable[[Series], Array]
    offset: float | None = None

    def for_model(self, series: Series) -> Array:
        values = self.of(series)
        return values if self.offset is None else np.log(values.clip(0) + self.offset)


MEASURES = {
    "mean_nn": Measure(lambda series: series.mean, 1),
    "sdnn": Measure(Series.sdnn, 1),
    "rmssd": Measure(Series.rmssd, 1),
    "pnn20": Measure(partial(Series.pnn, ms=20), 0.01),
    "pnn50": Measure(partial(Series.pnn, ms=50), 0.01),
    **{band: Measure(partial(Series.power, band=band), 1) for band in BANDS_HZ},
    "lf_hf": Measure(Series.lf_hf, 0.01),
    "vlf_centre": Measure(lambda series: series.centre_hz(*BANDS_HZ["vlf"])),
    "lf_centre": Measure(lambda series: series.centre_hz(*BANDS_HZ["lf"])),
    "hf_centre": Measure(lambda series: series.centre_hz(0.15, 0.5)),  # patients breathe fast
    "sd1": Measure(Series.sd1, 1),
    "sd2": Measure(Series.sd2, 1),
    "dfa_alpha1": Measure(partial(Series.dfa, boxes=SHORT_BOXES)),
    "dfa_alpha2": Measure(partial(Series.dfa, boxes=LONG_BOXES)),
    "sample_entropy": Measure(Series.sample_entropy),
    "deceleration": Measure(partial(Series.capacity, sign=1), 1),
    "acceleration": Measure(partial(Series.capacity, sign=-1), 1),
    "inflections": Measure(Series.inflections),
    "skewness": Measure(Series.skewness),
    "asymmetry": Measure(Series.asymmetry),
    "spikiness": Measure(Series.spikiness, FLOOR),
    **{
        f"haar_sd{level}": Measure(partial(Series.haar_sd, level=level), 1)
        for level in range(1, HAAR_LEVELS + 1)
    },
}


def _mean(values: Array, counted: Array) -> Array:
    return np.einsum("wi,wi->w", values, counted, dtype=float) / counted.sum(1).clip(1)


def _sd(values: Array, counted: Array) -> Array:
    squares = _mean((values - _mean(values, counted)[:, None]) ** 2, counted)
    count = counted.sum(1)
    return np.sqrt(squares * count / (count - 1).clip(1))

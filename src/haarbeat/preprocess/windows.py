"""Resample, filter, cut, judge and scale a recording, some minutes at a time."""

import zlib
from collections.abc import Iterator
from fractions import Fraction
from operator import not_
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.core.settings import Settings
from haarbeat.preprocess.denoise import denoise, snr_db
from haarbeat.preprocess.filters import band_pass, bridge_gaps, resample
from haarbeat.preprocess.gate import GATE_REASONS, Gate
from haarbeat.preprocess.placement import place_leads
from haarbeat.preprocess.preparation import CutRecord, Preparation, Recorded, Windows
from haarbeat.preprocess.quality import QRS_BAND_HZ, REASONS, Quality

STRETCH_S = 600
STRETCH_VALUES = 2_000_000  # shortens the stretch at high rates and with many leads
MARGIN_S = 10  # read on both sides of a stretch, so that the filters settle


class Denoise(Settings):
    wavelet: str
    level: int
    rule: str
    shrinkage: str


class Preprocess(Preparation):
    """conf/preprocess/harmonised.yaml explains each step. None leaves a step out."""

    leads: tuple[int | str, ...] | None = Field(min_length=1)
    rate_hz: PositiveFloat | None
    highpass_hz: PositiveFloat | None
    lowpass_hz: PositiveFloat | None
    lowpass_order: int = Field(ge=1, le=16)
    denoise: Denoise | None
    window: int = Field(ge=16)
    window_s: float | None = Field(ge=0.25)
    centre: bool
    scale: Literal["sd", "range"] | None
    dither: float | None = Field(ge=0)
    quantise: PositiveFloat | None
    quality: Quality
    gate: Gate | None = None
    # These two are stored only where they are set, so that release 0.2 opens the other bundles.
    allow_missing_leads: bool = Field(default=False, exclude_if=not_)
    unknown_unit_sd: PositiveFloat | None = Field(default=None, exclude_if=not_)

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        if self.highpass_hz and self.lowpass_hz and self.highpass_hz >= self.lowpass_hz:
            raise ValueError("highpass_hz must be below lowpass_hz")
        return self

    @property
    def reasons(self) -> tuple[str, ...]:
        return REASONS + GATE_REASONS if self.gate else REASONS

    @property
    def spared(self) -> tuple[str, ...]:
        return GATE_REASONS if self.gate and not self.gate.at_test else ()

    def cut(self, record: Recorded, max_windows: int | None = None) -> CutRecord:
        recording = record.open()
        seconds = self.duration(recording)
        leads = self.select_leads(recording).leads
        parts = cut(recording.head(max_windows * seconds) if max_windows else recording, self)
        return CutRecord(parts, self.rate(recording), seconds, leads)

    def select_leads(self, recording: Recording) -> Recording:
        """Return the leads that `leads` names. A missing one that is allowed is all gap."""
        if not self.leads:
            return recording
        if self.allow_missing_leads and all(isinstance(lead, str) for lead in self.leads):
            return place_leads(recording, tuple(map(str, self.leads))).recording
        return recording.select(self.leads)

    def for_unit(self, millivolts: bool) -> Self:
        if millivolts or self.scale or not (self.unknown_unit_sd and self.quantise):
            return self
        quantise = self.unknown_unit_sd * self.quantise
        return self.model_copy(update={"scale": "sd", "quantise": quantise})

    def rate(self, recording: Recording) -> float:
        return self.rate_hz or recording.fs

    def duration(self, recording: Recording) -> float:
        """Return a window's length in seconds."""
        fs = self.rate(recording)
        return (round(self.window_s * fs) if self.window_s else self.window) / fs


def cut(recording: Recording, settings: Preprocess) -> Iterator[Windows]:
    """Yield every whole window of the recording, including the rejected ones."""
    recording = settings.select_leads(recording)
    _check_rates(recording, settings)
    ratio, length = _grid(recording, settings)
    seconds = min(STRETCH_S, STRETCH_VALUES / recording.fs / len(recording.leads))
    total = int(recording.n_samples * ratio) // length
    step = max(1, int(seconds / settings.duration(recording)))
    for first in range(0, total, step):
        yield _cut_stretch(recording, settings, np.arange(first, min(first + step, total)))


def cut_one(recording: Recording, settings: Preprocess, number: int) -> Windows:
    """Cut one window again. It equals that of `cut`, apart from its dither."""
    return _cut_stretch(recording, settings, np.array([number]))


def window_at(recording: Recording, settings: Preprocess, number: int) -> Array:
    """Return the samples of one window, as (leads, samples)."""
    return cut_one(recording, settings, number).samples[0]


def _grid(recording: Recording, settings: Preprocess) -> tuple[Fraction, int]:
    """Return the resampling ratio, and a window's length after it."""
    fs = settings.rate(recording)
    ratio = Fraction(fs / recording.fs).limit_denominator(1000)
    return ratio, round(settings.duration(recording) * fs)


def _check_rates(recording: Recording, settings: Preprocess) -> None:
    gate_hz = QRS_BAND_HZ[1] if settings.quality.enabled else 0
    highest = max(settings.lowpass_hz or 0, settings.highpass_hz or 0, gate_hz)
    if (fs := min(recording.fs, settings.rate(recording))) <= 2 * highest:
        raise HaarbeatError(
            f"a rate of {fs:g} Hz is too low for a filter at {highest:g} Hz: "
            f"use a rate above {2 * highest:g} Hz, or lower preprocess.lowpass_hz"
        )


def _cut_stretch(recording: Recording, settings: Preprocess, numbers: Array) -> Windows:
    """Cut the windows with these consecutive numbers."""
    ratio, length = _grid(recording, settings)
    starts = numbers * length
    up, down = ratio.as_integer_ratio()
    own_starts, own_length = starts * down // up, length * down // up
    margin = round(MARGIN_S * recording.fs)
    # Only at multiples of `down` do the two sampling grids meet.
    begin = max(0, own_starts[0] - margin) // down * down
    raw = recording.read(begin, min(recording.n_samples, own_starts[-1] + own_length + margin))
    signal = bridge_gaps(raw)

    verdicts = {"gap": _has_gap(raw, own_starts - begin, own_length)}
    if settings.quality.enabled:
        verdicts |= settings.quality.judge(signal, recording.fs, own_starts - begin, own_length)

    fs = settings.rate(recording)
    signal = resample(signal, ratio)
    signal = band_pass(
        signal, fs, settings.highpass_hz, settings.lowpass_hz, settings.lowpass_order
    )
    snr = None
    if settings.denoise:
        noisy, signal = signal, denoise(signal, **settings.denoise.model_dump())
        snr = float(snr_db(noisy, signal)[0])
    first = starts[0] - begin * up // down
    windows = signal[:, first : first + len(starts) * length].reshape(len(signal), -1, length)
    if settings.gate:
        verdicts |= settings.gate.judge(windows)
    faults = np.select(list(verdicts.values()), list(verdicts), "").T
    samples = _standardise(windows, settings, raw[0])
    return Windows(samples, starts * down / up / recording.fs, faults, snr)


def _has_gap(raw: Array, starts: Array, length: int) -> Array:
    gaps = (np.flatnonzero(~np.isfinite(lead)) for lead in raw)
    return np.array([at.searchsorted(starts) < at.searchsorted(starts + length) for at in gaps])


def _standardise(windows: Array, settings: Preprocess, seed: Array) -> Array:
    """Scale windows of shape (leads, windows, samples), and put the windows' axis first."""
    from haarbeat.preprocess.scaling import scale  # Numba is slow to import

    shape = windows.swapaxes(0, 1).shape
    noise = _noise(seed, shape) if settings.dither else np.empty((0, 0, 0), np.float32)
    # An unscaled signal may be in any unit.
    integers = np.iinfo(np.int16 if settings.scale else np.int32)
    out = np.empty(shape, integers.dtype if settings.quantise else np.float32)
    steps = settings.centre, settings.scale, settings.dither or 0, settings.quantise or 0
    if not scale(windows, *steps, noise, out):
        raise HaarbeatError(
            f"preprocess.quantise={settings.quantise:g} takes the signal beyond "
            f"{integers.bits} bits: lower it"
        )
    return out


def _noise(signal: Array, shape: tuple[int, ...]) -> Array:
    """Return dither that is seeded by the signal, so that it repeats only for one recording."""
    finite = signal if np.isfinite(signal).all() else np.nan_to_num(signal)
    rng = np.random.default_rng(zlib.crc32(finite.tobytes()))
    return rng.standard_normal(shape, dtype=np.float32)

"""Columns of numbers as a Source: tell the time column from the signals, and apply it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers import timing
from haarbeat.readers.headings import SECONDS, Role, fold, role, split_unit
from haarbeat.readers.limits import DAY, MAX_GAP_DAYS, at_most
from haarbeat.readers.source import Channel, ChannelData, Read, Source

RATE_NAME = r"sampl\w*[ _-]?(?:rate|freq\w*)|fs|sfreq|srate"
RATE_KEY = rf"(?:ecg[ _]?)?(?:{RATE_NAME})(?:[ _]?(?:hz|ecg))?"  # the name of a variable
TIME_OF_DAY = "time of day"  # a unit: seconds that start again at midnight
# Narrower than a factor of 1000, so that at most one of s, ms, µs and ns fits.
USUAL_FS = (50, 2100)

Fetch = Callable[[list[int], bool], ChannelData]


@dataclass(frozen=True)
class _Clock:
    column: int
    seconds: float | None  # in one of its units
    period: float | None
    counts_rows: bool
    grade: tuple[bool, float, bool]


def rates_in(texts: Sequence[str]) -> list[float]:
    """Those of these values that are a rate, such as '500' or '500 Hz'."""
    found = (re.fullmatch(r"(\d+(?:\.\d*)?) ?(?:hz)?", fold(text)) for text in texts)
    return [float(match[1]) for match in found if match]


def column_source(
    channels: Sequence[Channel], head: Sequence[Array], fetch: Fetch, rates: Sequence[float] = ()
) -> Source:
    """`head` is the start of each column, and `rates` are those that the file states.

    `fetch(columns, timed)` gives their rows. If `timed`, the last is the clock.
    """
    signals, offered, clocks, stated = [], [], [], set(rates)
    for column, (channel, values) in enumerate(zip(channels, head, strict=True)):
        values = values[np.isfinite(values)]
        levels = np.unique(values)
        if len(levels) == 1 and re.fullmatch(
            rf"(?:{RATE_NAME})\W*_?(?:hz\W*)?", fold(channel.label)
        ):
            stated.add(float(levels[0]))
        elif clock := _as_clock(column, channel, values):
            clocks.append(clock)
        elif role(channel.label, channel.unit) is not Role.TIME:
            signals.append(column)
            offered.append(replace(channel, idle=len(levels) <= 2))
    if not signals:
        raise HaarbeatError("the file has times or counters but no signal: export the ECG too")
    best = max(clocks, key=lambda clock: clock.grade, default=None)

    def load(rows: list[int]) -> ChannelData:
        columns = [signals[row] for row in rows]
        if best:
            fetched = fetch([*columns, best.column], True)
            samples = _timed(fetched.count, fetched.read, best)
            samples = replace(samples, notes=fetched.notes + samples.notes)
        else:
            samples = fetch(columns, False)
        return _with_stated(samples, sorted(stated))

    return Source(offered, load)


def _as_clock(column: int, channel: Channel, values: Array) -> _Clock | None:
    meaning = role(channel.label, channel.unit)
    named = meaning is Role.TIME or channel.unit == TIME_OF_DAY
    steps = np.diff(values)
    if not steps.any():
        return None
    usual = np.median(steps)
    even = float(np.mean(np.abs(steps - usual) < 0.5 * abs(usual)))
    counts = np.mean(steps == 1) > 0.8 and len(steps) >= 8
    if not named:
        rises = len(steps) >= 8 and np.mean(steps >= 0) > 0.999 and even > 0.7
        stamped = values[0] > 1e9 and np.mean(steps >= 0) > 0.99
        if not (counts or rises or stamped):
            return None
        named = meaning is not Role.OTHER
    unit = fold(channel.unit) or split_unit(channel.label)[1]
    seconds = (1.0 if unit == TIME_OF_DAY else SECONDS.get(unit)) if named else None
    if named and not seconds and counts and 1e12 < values[0] < 4e12:
        seconds = 1e-3  # Unix time
    counts_rows = not seconds and (bool(counts) or not named)
    period = DAY if unit == TIME_OF_DAY else None
    if seconds == 1e-6 and values.max() < 2**32:
        period = 2**32  # Arduino's micros() starts again after 71 minutes
    if counts_rows and steps.min() < 0:
        period = np.ptp(values) + 1
    grade = (not counts_rows, round(even, 1), seconds is not None)
    return _Clock(column, seconds, period, counts_rows, grade)


def _timed(count: int, read: Read, clock: _Clock) -> ChannelData:
    def signals(start: int, stop: int) -> Array:
        return read(start, stop)[:-1]

    try:
        step, gaps = timing.measure(count, lambda a, b: read(a, b)[-1:], clock.period)
    except timing.UnevenError as problem:
        if clock.counts_rows:
            return ChannelData(count, signals)
        note = f"Rows were read in order, as {problem}."
        return ChannelData(count, signals, None, str(problem), (note,))

    seconds, origin = clock.seconds, "the time column"
    if not seconds and not clock.counts_rows:
        for unit in ("s", "ms", "us", "ns"):
            if USUAL_FS[0] * 0.99 <= 1 / (step * SECONDS[unit]) <= USUAL_FS[1]:
                seconds, origin = SECONDS[unit], f"{origin}, which only fits an ECG in {unit}"
    longest = gaps.lengths.max(initial=0) * (step * seconds if seconds else 1e-3) / DAY
    at_most(longest, MAX_GAP_DAYS, "days in one gap", "mend its timestamps, or split it there")
    samples = ChannelData(*gaps.insert(count, signals))
    if len(gaps.rows):
        note = (
            f"Missing rows leave {len(gaps.rows)} gap(s), {samples.count - count} samples in all."
        )
        samples = replace(samples, notes=(note,))
    if seconds:
        fs = float(1 / (step * seconds))
        whole = float(np.rint(fs))
        return replace(samples, fs=whole if abs(fs - whole) < 1e-4 * fs else fs, origin=origin)
    if clock.counts_rows:
        return samples
    return replace(samples, origin="the time column has no unit")


def _with_stated(samples: ChannelData, stated: list[float]) -> ChannelData:
    if not stated:
        return samples
    agreeing = [fs for fs in stated if not samples.fs or abs(fs - samples.fs) < 0.02 * fs]
    if agreeing and max(agreeing) - min(agreeing) <= 1e-3 * abs(agreeing[0]):
        return replace(samples, fs=agreeing[0], origin="the header")
    conflict = "the header states " + " and ".join(f"{fs:g}" for fs in stated[:3]) + " Hz"
    if samples.fs:
        conflict += f" but the time column gives {samples.fs:g} Hz"
    return replace(samples, fs=None, origin=conflict)

"""Columns as a Source, whatever holds them: sort them into times, groups and signals."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from haarbeat.core.recording import Array
from haarbeat.readers import grouping, timing
from haarbeat.readers.contents import Channel, ChannelData, Clock, Fetch, Read, Source, Table
from haarbeat.readers.headings import (
    RATE_NAME,
    SECONDS,
    UNITS,
    Role,
    fold,
    plain_name,
    role,
    unit_of,
)
from haarbeat.readers.limits import DAY, MAX_GAP_DAYS, at_most

TIME_OF_DAY = "time of day"  # a unit: seconds that start again at midnight
# Narrower than a factor of 1000, so that at most one of s, ms, µs and ns fits.
USUAL_FS = (50, 2100)


def column_source(
    channels: Sequence[Channel], head: Sequence[Array], fetch: Fetch, rates: Sequence[float] = ()
) -> Source:
    """Make a Source from columns, given the start of each and the rates that the file states.

    `fetch(columns, timed)` gives their rows. If `timed`, the last is the clock. In a column of
    text, each distinct cell is a distinct number.
    """
    signals, offered, clocks, groups, stated = [], [], [], [], set(rates)
    for column, (channel, values) in enumerate(zip(channels, head, strict=True)):
        values = values[np.isfinite(values)]
        levels = np.unique(values)
        is_rate = re.fullmatch(rf"(?:{RATE_NAME})(?: ?hz)?", plain_name(channel.label))
        if len(channels) > 1 and grouping.is_grouping(channel, values):
            groups.append(column)
        elif len(levels) == 1 and is_rate:
            stated.add(float(levels[0]))
        elif clock := _as_clock(column, channel, values):
            clocks.append(clock)
        elif role(channel.label, channel.unit) is not Role.TIME:
            signals.append(column)
            offered.append(replace(channel, idle=len(levels) <= 2))
    table = Table(channels, head, fetch, signals, clocks, sorted(stated))
    timed = any(clock.is_time for clock in clocks)
    for column in groups:
        grouping.refuse_groups(channels[column], column, partial(table.column, column), timed)
        offered = [_with_stated_label(channel, channels[column]) for channel in offered]
    unused = ", ".join(str(column + 1) for column in groups)
    notes = (f"Columns of text or ids were not read: {unused}.",) if groups else ()
    return Source(offered, partial(_load, table), notes, table=table)


def _load(table: Table, signals: list[int]) -> ChannelData:
    """Return these signals with their rate, and with the gaps that the best clock shows."""
    if not (best := max(table.clocks, key=lambda clock: clock.grade, default=None)):
        return _with_stated_rate(table.rows(signals), table.rates)
    fetched = table.fetch([*(table.signals[signal] for signal in signals), best.column], True)
    data = _with_rate_and_gaps(fetched.count, fetched.read, best)
    return _with_stated_rate(replace(data, notes=fetched.notes + data.notes), table.rates)


def _with_stated_label(signal: Channel, other: Channel) -> Channel:
    """Apply a column such as `unit` or `lead`, which says the same of every row."""
    if not other.words or len(other.words) > 1:
        return signal
    name, word = plain_name(other.label), other.words[0]
    if name in ("unit", "units") and fold(word) in UNITS and not unit_of(signal.label, signal.unit):
        return replace(signal, unit=word)
    names_signal = re.fullmatch(r"(?:lead|channel|signal|sensor|type|variable)(?: \w+)?", name)
    if names_signal and role(signal.label) is Role.UNKNOWN is not role(word):
        return replace(signal, label=word, unit=unit_of(signal.label, signal.unit))
    return signal


def _as_clock(column: int, channel: Channel, values: Array) -> Clock | None:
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
    unit = unit_of(channel.label, channel.unit)
    seconds = (1.0 if unit == TIME_OF_DAY else SECONDS.get(unit)) if named else None
    if named and not seconds and counts and 1e12 < values[0] < 4e12:
        seconds = 1e-3  # Unix time
    counts_rows = not seconds and (bool(counts) or not named)
    period = DAY if unit == TIME_OF_DAY else None
    if counts_rows and steps.min() < 0:
        size = np.ptp(values) + 1
        period = size if size <= 1000 or np.log2(size) % 1 == 0 else None
    grade = (not counts_rows, round(even, 1), seconds is not None)
    is_time = not counts_rows or meaning is Role.TIME
    return Clock(column, seconds, period, counts_rows, is_time, grade)


def _with_rate_and_gaps(count: int, read: Read, clock: Clock) -> ChannelData:
    def signals(start: int, stop: int) -> Array:
        return read(start, stop)[:-1]

    try:
        step, gaps = timing.measure(
            count, lambda a, b: read(a, b)[-1:], clock.period, clock.seconds
        )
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
    at_most(longest, MAX_GAP_DAYS, "days in one gap", "correct its timestamps, or split it there")
    if seconds:
        timing.refuse_long_pause(longest * DAY, count * step * seconds)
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


def _with_stated_rate(samples: ChannelData, stated: list[float]) -> ChannelData:
    if not stated:
        return samples
    agreeing = [fs for fs in stated if not samples.fs or abs(fs - samples.fs) < 0.02 * fs]
    if agreeing and max(agreeing) - min(agreeing) <= 1e-3 * abs(agreeing[0]):
        return replace(samples, fs=agreeing[0], origin="the header")
    conflict = "the file states " + " and ".join(f"{fs:g} Hz" for fs in stated[:3])
    if samples.fs:
        conflict += f" but the time column gives {samples.fs:g} Hz"
    return replace(samples, fs=None, origin=conflict)

"""Find the beats in a file without an ECG: as intervals, or as the times of the beats."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from haarbeat.core.beats import Beats
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers import headings, timing
from haarbeat.readers.beats.clock import NotOnePerBeatError, find_pauses
from haarbeat.readers.beats.shape import looks_sampled
from haarbeat.readers.channels import choose, listed, names_of, unused_note
from haarbeat.readers.contents import Channel, ChannelData, Source, several_recordings
from haarbeat.readers.headings import MILLIVOLTS, SECONDS, Role, role, says
from haarbeat.readers.limits import DAY, MAX_DAYS, MAX_INTERVALS, MIN_FS, at_most

PLAUSIBLE_S = (0.25, 2.5)
MIN_INTERVALS = 8
HEAD_ROWS = 6000
_SUMMARIES = (
    "the table holds summaries, such as means by the minute, and its rows are not one per beat: "
    "export the interval of every beat"
)


@dataclass(frozen=True)
class BeatReading:
    """The beats of a file that has no waveform. `notes` say how they were read."""

    beats: Beats
    notes: tuple[str, ...]
    format: str


def read_beats(
    source: Source, fs: float | None, leads: Sequence[int | str] | None
) -> BeatReading | None:
    """Return the beats that `source` lists, or None if it should be read as a waveform."""
    if any(map(_is_waveform, source.channels)):
        return None
    unknown = [i for i, c in enumerate(source.channels) if role(c.label, c.unit) is Role.UNKNOWN]
    ranks = [headings.interval_rank(c.label, c.unit) for c in source.channels]
    named = [i for i, rank in enumerate(ranks) if rank and rank == max(ranks)]
    others = [i for i in unknown if not source.channels[i].idle and not ranks[i]]
    named = [i for i in named if not (others and source.channels[i].idle)]
    with suppress(HaarbeatError):  # a lead of the ECG files in the same command does not apply
        if leads and (asked := [min(match.weights) for match in choose(source, leads)[0]]):
            named = asked if all(ranks[i] for i in asked) else named
            others = asked if set(asked) <= set(unknown) else others
    try:
        if named and (found := _from_intervals(source, named, fs, is_named=True)):
            return found
    except HaarbeatError:
        # A waveform may have the latest interval, or the sampling interval, beside its samples.
        if others and (fs or source.load(others[:1]).fs or 0) >= MIN_FS:
            return None
        raise
    if found := _from_beat_times(source, fs, is_alone=not others):
        return found
    _refuse_summaries(source)
    rows = others or unknown
    return _from_intervals(source, rows, fs, is_named=False) if rows else None


def _refuse_summaries(source: Source) -> None:
    if any(says(channel.label, headings.VARIABILITY) for channel in source.channels):
        raise NotOnePerBeatError(_SUMMARIES)


def _is_waveform(channel: Channel) -> bool:
    is_voltage = headings.unit_of(channel.label, channel.unit) in MILLIVOLTS
    is_fast = (channel.fs or 0) >= MIN_FS and not headings.interval_rank(channel.label)
    return channel.is_ecg or is_fast or is_voltage or role(channel.label) is Role.ECG


def _from_intervals(
    source: Source, rows: list[int], fs: float | None, is_named: bool
) -> BeatReading | None:
    table = source.table
    if table and not is_named and not _may_be_intervals([table.head_of(i) for i in rows], fs):
        return None  # as for nearly every waveform, before the file is read
    data = table.rows(rows) if table else source.load(rows[:1])
    head = data.read(0, min(data.count, HEAD_ROWS)) if data.count else np.empty((0, 0))
    if (head > 0).sum() < MIN_INTERVALS or not (table or is_named or _may_be_intervals(head, fs)):
        return None
    rate = fs or (table.rates[0] if table and len(table.rates) == 1 else None)
    units = [_unit(source.channels[i], x[x > 0], rate) for i, x in zip(rows, head, strict=False)]
    factors = np.array([[seconds] for _, seconds in units])
    if _plausible_share((head * factors)[head > 0]) < 0.5:
        first = source.channels[rows[0]]
        if stated := headings.unit_of(first.label, first.unit):
            raise HaarbeatError(
                f"in {stated}, the unit that the file states, most intervals are not between "
                "0.25 and 2.5 s: correct the heading or --fs"
            )
        return None
    at_most(data.count * len(head), MAX_INTERVALS, "beat intervals")
    cells = data.read(0, data.count) * factors
    cells[~(np.isfinite(cells) & (cells > 0))] = np.nan
    if len(cells) > 1 and _are_copies(cells):
        rows, cells = rows[:1], cells[:1]
    try:
        intervals, pauses = _intervals_and_pauses(source, rows, cells, data)
    except NotOnePerBeatError:
        if not is_named and (fs or source.load(rows).fs or 0) >= MIN_FS:
            return None
        raise
    why = "named so in the file" if is_named else "they do not vary as a waveform does"
    notes = [f"Read {len(intervals):,} beat intervals in {units[0][0]}: {why}."]
    if not is_named:
        notes.append("If they are samples after all, head their column with ECG.")
    if pauses.any():
        notes.append(f"The times show {(pauses > 0).sum()} pause(s), {pauses.sum():.0f} s in all.")
    elif len(cells) == 1 and (skipped := data.count - len(intervals)):
        notes.append(f"{skipped:,} row(s) without an interval were skipped.")
    at = np.flatnonzero(pauses)
    return _beat_reading(source, rows, np.insert(intervals, at, pauses[at]), notes)


def _may_be_intervals(columns: Sequence[Array] | Array, fs: float | None) -> bool:
    """Judge columns without a telling name by their values."""
    columns = [x[np.isfinite(x)][:HEAD_ROWS] for x in columns]
    values = np.concatenate(columns)
    if len(values) < MIN_INTERVALS or values.min() < 0 or np.mean(values > 0) < 0.9:
        return False
    factor = 1 if np.median(values) < 10 else 1e-3
    if _plausible_share(values[values > 0] * factor) < 0.9:
        return False
    series = [x for x in columns if len(x) >= 50] or [values]
    return not any(looks_sampled(x[x > 0] * factor * 1000, fs) for x in series if x.any())


def _plausible_share(seconds: Array) -> float:
    return float(np.mean((seconds >= PLAUSIBLE_S[0]) & (seconds <= PLAUSIBLE_S[1])))


def _unit(channel: Channel, values: Array, fs: float | None) -> tuple[str, float]:
    """Return the unit of some intervals and its length in seconds. A stated one wins."""
    unit = headings.unit_of(channel.label, channel.unit)
    if unit in SECONDS:
        return unit, SECONDS[unit]
    if "1/1024" in channel.label + channel.unit:  # as Bluetooth straps send them
        return "1/1024 s", 1 / 1024
    if says(f"{channel.label} {channel.unit}", headings.SAMPLE_NUMBERS):
        if not fs:
            raise HaarbeatError("the beats are counted in samples: give their rate in Hz with --fs")
        return f"samples at {fs:g} Hz", 1 / fs
    usual = np.median(values) if len(values) else 1
    unit = "s" if usual < 10 else "ms" if usual < 1e4 else "us"
    return unit, SECONDS[unit]


def _are_copies(cells: Array) -> bool:
    """Tell whether the columns hold one series, such as before and after correction."""
    return bool(np.mean(np.abs(cells[1:] - cells[0]) < 0.0011) > 0.8)


def _intervals_and_pauses(
    source: Source, rows: list[int], cells: Array, data: ChannelData
) -> tuple[Array, Array]:
    """Return the intervals row by row, and the pause before each, if they are one per beat."""
    filled = np.isfinite(cells.T)
    intervals, row_numbers = cells.T[filled], np.nonzero(filled)[0]
    if all(says(source.channels[i].label, headings.SUMMARY) for i in rows):
        raise NotOnePerBeatError(_SUMMARIES)
    clocks = _clocks(source, data, row_numbers)
    if len(cells) > 1 and not _continue_across(cells):
        raise HaarbeatError(
            "several columns hold separate series of intervals: choose one of "
            f"{listed([names_of(source.channels)[i] for i in rows])} with --lead"
        )
    problems = []
    for stamps, unit_s in clocks:
        try:
            return intervals, find_pauses(intervals, stamps, unit_s)
        except HaarbeatError as problem:
            problems.append(problem)
    if problems:
        raise problems[0]
    _refuse_summaries(source)
    # Even a steady heart often changes its interval after one beat, and a held value never does.
    runs = np.diff(np.flatnonzero(np.diff(intervals)))
    if len(runs) >= 30 and np.mean(runs == 1) < 0.03:
        raise NotOnePerBeatError(
            "each interval is repeated over several rows, so the rows are not one per beat: "
            "export every beat's interval exactly once"
        )
    return intervals, np.zeros(len(intervals))


def _continue_across(cells: Array) -> bool:
    """Tell whether one series runs along the rows, as opposed to one series down each column."""
    counts = np.isfinite(cells).sum(axis=0)
    if len(counts) < 10 or np.mean(np.diff(counts) > 0) > 0.02 or not (counts > 1).any():
        return True  # rows of varying length, as a strap sends them

    # In one series, neighbours are alike, and no less so across the end of a row.
    def distance(first: Array, second: Array) -> float:
        return float(np.nanmean(np.abs(first - second)))

    within, over_end = distance(cells[1:], cells[:-1]), distance(cells[0, 1:], cells[-1, :-1])
    # Two series may drift together by chance, so two columns face a stricter test.
    shift, margin = (1, 1.0) if len(cells) == 2 else (len(counts) // 3, 0.85)
    return within < margin * distance(cells, np.roll(cells, shift, 1)) and over_end < 1.4 * within


def _clocks(source: Source, data: ChannelData, rows: Array) -> list[tuple[Array, float | None]]:
    """Return the times of these rows by each clock of the file, with its unit in seconds."""
    table = source.table
    if not table:
        return [(rows / data.fs, 1.0)] if data.fs else []
    found = []
    for clock in sorted(table.clocks, key=lambda clock: clock.grade, reverse=True):
        if clock.is_time:
            stamps = timing.unwrapped(table.column(clock.column), clock.period, clock.seconds or 1)
            stamps = stamps[rows.clip(max=len(stamps) - 1)]
            found += [(stamps, clock.seconds)] if np.ptp(stamps) else []
    if not found:
        for clock in table.clocks:
            label = table.channels[clock.column].label
            if says(label, "window|segment"):
                raise NotOnePerBeatError(_SUMMARIES)
            if not says(label, "n?seq|sequence|packet|frame"):  # a device's counter may wrap
                timing.refuse_restart(table.column(clock.column))
    slow = [rate for rate in table.rates if 0 < rate < MIN_FS]
    return found or [(rows / rate, 1.0) for rate in slow]


def _from_beat_times(source: Source, fs: float | None, is_alone: bool) -> BeatReading | None:
    """Read a column that is named as the times of beats, or times with no signal beside them."""
    if not (table := source.table):
        return None
    clocks = {clock.column: clock for clock in table.clocks}
    for column, channel in enumerate(table.channels):
        is_named = says(channel.label, headings.BEAT_TIMES) and channel.words is None
        head = table.head[column]
        steps = np.diff(head[np.isfinite(head)])
        if not (is_named or (is_alone and column in clocks)) or len(steps) < MIN_INTERVALS:
            continue
        # Times of samples or of a logger's rows have one or two steps, and those of beats many.
        varied = len(np.unique(np.round(steps / max(np.median(steps), 1e-12), 3))) > 3
        if np.mean(steps > 0) < 0.98 or np.mean(steps == 1) > 0.5 or not (varied or is_named):
            continue
        rate = fs or (table.rates[0] if len(table.rates) == 1 else None)
        stated = headings.unit_of(channel.label, channel.unit)
        if column in clocks and (seconds := clocks[column].seconds):
            unit = stated if stated in SECONDS else "s"
        else:
            is_time = role(channel.label) is Role.TIME or np.median(steps) < 10 or (steps % 1).any()
            counted = Channel(channel.label, stated or ("" if is_time else "samples"))
            unit, seconds = _unit(counted, steps, rate)
        if _plausible_share(steps * seconds) < 0.5:
            continue
        times = table.column(column)
        at_most(len(times), MAX_INTERVALS, "beat intervals")
        period = clocks[column].period if column in clocks else None
        intervals = np.diff(timing.unwrapped(times[np.isfinite(times)], period, seconds)) * seconds
        if intervals.min() < 0:
            raise several_recordings(timing.RESTARTS)
        intervals = intervals[intervals > 0]
        note = f"Read the times of {len(intervals) + 1:,} beats in {unit}."
        rows = [i for i, signal in enumerate(table.signals) if signal == column]
        return _beat_reading(source, rows, intervals, [note])
    return None


def _beat_reading(
    source: Source, rows: list[int], intervals_s: Array, notes: list[str]
) -> BeatReading:
    timing.refuse_long_pause(intervals_s.max(), intervals_s[intervals_s < 60].sum())
    at_most(intervals_s.sum() / DAY, MAX_DAYS, "days")
    # Rounded to nanoseconds, so that a series gives the same floats in any unit.
    beats = Beats.from_intervals(np.round(intervals_s * 1000, 6))
    remarks = (*source.notes, *notes, *unused_note(source, rows))
    return BeatReading(beats, remarks, f"beat intervals ({source.format})")

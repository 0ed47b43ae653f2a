"""From timestamps to an even step and the gaps in it, a chunk at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.contents import Read, several_recordings
from haarbeat.readers.limits import DAY, MAX_SAMPLES, at_most

CHUNK = 2**17
MIN_BREAK_S = 1800  # a shorter pause never separates two recordings
COUNTER_SIZES = (2**16, 2**32)
# Minutes without hours or the end of summer time, a 12-hour clock, and midnight.
CLOCK_WRAPS_S = (3600, DAY / 2, DAY)
BACKWARDS = "the time column runs backwards: sort the rows from oldest to newest"
RESTARTS = "the times or row numbers start again, so the file holds several recordings"
_UNEVEN = "the time column does not advance evenly"


class UnevenError(Exception):
    """The stamps give no rate, though the rows may be sound. The message says why."""


@dataclass(frozen=True)
class Gaps:
    """`lengths[k]` samples are missing just before row `rows[k]`."""

    rows: Array
    lengths: Array

    def insert(self, count: int, read: Read) -> tuple[int, Read]:
        """Return the count and the reader of the same rows with NaN in the gaps."""
        if not len(self.rows):
            return count, read
        at_most(self.lengths.sum(), MAX_SAMPLES, "samples per lead", "correct its timestamps")
        shifts = np.r_[0, np.cumsum(self.lengths.astype(np.int64))]
        starts, ends = np.r_[0, self.rows] + shifts, np.r_[self.rows, count]

        def read_spaced(start: int, stop: int) -> Array:
            places = np.arange(start, stop)
            runs = np.searchsorted(starts, places, side="right") - 1
            rows = places - shifts[runs]
            present = rows < ends[runs]
            rows = rows[present]
            first, last = (rows[0], rows[-1]) if len(rows) else (0, 0)
            values = read(int(first), int(last) + 1)
            spaced = np.full((len(values), stop - start), np.nan)
            spaced[:, present] = values[:, rows - first]
            return spaced

        return count + int(shifts[-1]), read_spaced


@dataclass(frozen=True)
class _Pace:
    step: float  # from sample to sample
    tick: float  # from stamp to new stamp: longer where rows arrive in packets
    limit: float  # a longer wait may be a gap


def measure(
    count: int, read: Read, period: float | None, unit_s: float | None = None
) -> tuple[float, Gaps]:
    """Return the step, in the stamps' own unit, and the gaps. See `unwrapped` for the rest."""
    pace = None
    rows, waits = [], []
    covariance = variance = 0.0
    for offset, own, times in _chunks(count, read, period, unit_s):
        pace = pace or _pace(times)
        steps = np.diff(times)
        if steps.min() < -max(50 * pace.step, 2 * pace.tick):
            refuse_restart(np.r_[read(0, 1)[0], read(offset, offset + len(times))[0]])
            raise UnevenError("the time column jumps backwards")
        breaks = _breaks(times, pace)
        mine = breaks[(breaks >= own.start) & (breaks < own.stop)]
        rows.append(offset + mine + 1)
        waits.append(steps[mine] - pace.tick)

        # One slope for all unbroken runs, so that neither jitter nor gaps bend it.
        places = np.arange(len(times))
        runs = np.searchsorted(breaks, places)
        x, y = (v - (np.bincount(runs, v) / np.bincount(runs))[runs] for v in (places, times))
        xy, xx = float((x * y).sum()), float((x * x).sum())
        if xx and np.std(y - x * xy / xx) > 20 * pace.step + pace.tick:
            raise UnevenError("the time column is not evenly spaced")
        covariance, variance = covariance + xy, variance + xx
    if not covariance > 0:
        raise UnevenError(_UNEVEN)
    step = covariance / variance
    return step, Gaps(np.concatenate(rows), np.maximum(1, np.rint(np.concatenate(waits) / step)))


def unwrapped(stamps: Array, period: float | None, unit_s: float | None = None) -> Array:
    """Return times from 0, with empty stamps filled in and each wrap of the clock undone.

    A clock wraps after `period`, if that is known. Any clock may also fall back by exactly the size
    of a counter or, if its unit is `unit_s` seconds, by exactly one of `CLOCK_WRAPS_S`.
    """
    known = np.flatnonzero(np.isfinite(stamps))
    times = stamps[known] - stamps[known[0]]
    steps = np.diff(times)
    wraps = np.where(steps < -period / 2, period, 0.0) if period else np.zeros(len(steps))
    if (steps < 0).any() and (steps > 0).any():
        tolerance = 3 * np.median(steps[steps > 0])
        is_restart = np.abs(times[1:]) <= tolerance  # as after a recording of exactly one hour
        for size in (*COUNTER_SIZES, *(s / unit_s for s in CLOCK_WRAPS_S if unit_s)):
            fits = (steps < -10 * tolerance) & (np.abs(steps + size) <= tolerance)
            wraps[fits if size in COUNTER_SIZES else fits & ~is_restart] = size
    return np.interp(np.arange(len(stamps)), known, times + np.r_[0, np.cumsum(wraps)])


def refuse_restart(stamps: Array) -> None:
    """Raise an error if a clock or counter goes back to its start, unless it overflowed."""
    stamps = stamps[np.isfinite(stamps)]
    steps = np.diff(stamps)
    near = 3 * np.median(steps[steps > 0])
    for row in np.flatnonzero((steps < -10 * near) & (stamps[1:] <= stamps[0] + near)):
        # A single stray stamp is a glitch.
        goes_on = row + 2 < len(stamps) and stamps[row + 2] < stamps[row]
        capacity = 2 ** np.ceil(np.log2(max(stamps[row], 1)))
        if goes_on and not (capacity >= 64 and capacity - stamps[row] <= near and near % 1 == 0):
            raise several_recordings(RESTARTS)


def refuse_long_pause(pause_s: float, recorded_s: float) -> None:
    """Raise an error if a pause is so long that it must lie between two recordings."""
    if pause_s > max(MIN_BREAK_S, recorded_s / 2):
        pause = f"the times pause for {pause_s / 3600:,.1f} hours"
        raise several_recordings(f"{pause}, so the file holds several recordings")


def _chunks(
    count: int, read: Read, period: float | None, unit_s: float | None
) -> Iterator[tuple[int, range, Array]]:
    """Yield overlapping chunks: the first row, the rows outside the overlap, and the stamps."""
    for start in range(0, count, CHUNK):
        first = max(0, start - CHUNK // 16)
        stamps = read(first, min(count, start + CHUNK + CHUNK // 16))[0]
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < 2:
            continue
        times = unwrapped(stamps[known[0] : known[-1] + 1], period, unit_s)
        first += known[0]
        yield first, range(start - first, start + CHUNK - first), times


def _pace(times: Array) -> _Pace:
    steps = np.diff(times)
    lag = min(max(1, len(times) // 4), 4096)
    rough = np.median(times[lag:] - times[:-lag]) / lag
    if rough < 0 and np.median(steps) <= 0:
        raise HaarbeatError(BACKWARDS)
    if not rough > 0:
        raise UnevenError(_UNEVEN)
    in_packets = np.mean(steps < 0.25 * rough) > 0.3 and np.median(steps) < 0.25 * rough
    ticks = steps[steps > 0.5 * rough] if in_packets or not np.median(steps) > 0 else steps
    low, usual = np.percentile(ticks, [2, 50])
    # Lost rows only lengthen steps, so the short ones show how much is mere jitter.
    limit = usual + 1.01 * max(0.5 * usual, 1.5 * (usual - low))
    # Whole milliseconds at 900 Hz give a double step too, but at even intervals.
    spacing = np.diff(np.flatnonzero((ticks > limit) & (ticks < 2.5 * usual)))
    if len(spacing) > max(8, len(ticks) / 100):
        near, far = np.percentile(spacing, [10, 90])
        limit = 2.5 * usual if far <= 1.5 * near + 1 else limit
    step = steps[steps <= limit].mean()
    if not step > 0:
        raise UnevenError(_UNEVEN)
    return _Pace(step, ticks[ticks <= limit].mean(), limit)


def _breaks(times: Array, pace: _Pace) -> Array:
    """Return the rows that a gap follows. A delay that later rows make up for is not a gap."""
    late = np.flatnonzero(np.diff(times) > pace.limit)
    delay = times - np.arange(len(times)) * pace.step
    span = int(np.clip(3 * pace.tick / pace.step, 64, CHUNK // 16))
    ahead = sliding_window_view(np.pad(delay, (0, span), constant_values=np.inf), span)
    after = np.fromiter((ahead[row + 1].min() for row in late), float)
    before = np.maximum(delay[late], delay[np.maximum(late - 1, 0)])
    return late[after - before > 0.4 * pace.tick]

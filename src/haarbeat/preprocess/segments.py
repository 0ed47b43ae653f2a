"""From beat times to segments of intervals: one time grid, ectopic beats dropped, and cut."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.ndimage import median_filter

from haarbeat.core.beats import Beats
from haarbeat.core.recording import Array
from haarbeat.core.settings import Share
from haarbeat.preprocess.preparation import CutRecord, Preparation, Recorded, Windows

SHORTEST_MS, LONGEST_MS = 300, 2000
NEIGHBOURS = 11  # intervals in the running median
NEARLY_WHOLE = 0.98  # a five-minute list of intervals ends a beat or two early


class Segments(Preparation):
    """conf/preprocess/intervals.yaml explains each step.

    A segment is a row of intervals in whole milliseconds. A dropped one is interpolated and has a
    minus sign. A segment of a fixed duration ends in zeros, since its number of beats varies.
    """

    kind: Literal["Intervals"]
    grid_hz: float | None = Field(ge=32)
    ectopic: PositiveFloat | None
    max_dropped: Share
    minutes: float = Field(ge=1, le=1440)
    beats: int | None = Field(ge=64)
    rate_hz: PositiveFloat

    @property
    def reasons(self) -> tuple[str, ...]:
        return ("gap", "dropped")

    @property
    def fs(self) -> float:
        """The rate of `series`. It is 1 where the series has one value per beat."""
        return 1.0 if self.beats else self.rate_hz

    def cut(self, record: Recorded, max_windows: int | None = None) -> CutRecord:
        windows, seconds = self.segments(record.beats(), max_windows)
        return CutRecord([windows], self.fs, seconds, ("RR",))

    def segments(self, beats: Beats, max_windows: int | None = None) -> tuple[Windows, float]:
        """Return every whole segment, rejected or not, and their mean length in seconds."""
        times = self.on_grid(beats.times_s)
        intervals = np.diff(times) * 1000
        dropped = self.dropped(intervals)
        edges, bounds_s = (
            part[: max_windows and max_windows + 1] for part in self._edges(times, beats.seconds)
        )
        width = self.beats or int(self.minutes * 60_000 / SHORTEST_MS)
        rows, signed = np.zeros((len(edges) - 1, 1, width), np.int16), _filled(intervals, dropped)
        for row, first, count in zip(rows, edges, np.diff(edges).clip(max=width), strict=False):
            row[0, :count] = signed[first : first + count]

        def lost(counted: Array) -> Array:
            held_s = np.diff(np.r_[0, np.cumsum(intervals * counted)][edges]) / 1000
            return (held_s <= 0) | (1 - held_s / np.diff(bounds_s) > self.max_dropped)

        faults = np.select([lost(intervals <= LONGEST_MS), lost(~dropped)], self.reasons, "")
        seconds = np.diff(bounds_s).mean() if len(rows) else self.beats or self.minutes * 60
        return Windows(rows, bounds_s[:-1], faults[:, None]), float(seconds)

    def on_grid(self, times_s: Array) -> Array:
        return np.rint(times_s * self.grid_hz) / self.grid_hz if self.grid_hz else times_s

    def dropped(self, intervals_ms: Array) -> Array:
        """Return which intervals are not from sinus beats, or follow an early beat."""
        impossible = (intervals_ms < SHORTEST_MS) | (intervals_ms > LONGEST_MS)
        if not self.ectopic or not len(intervals_ms):
            return impossible
        usual = median_filter(intervals_ms, NEIGHBOURS, mode="mirror").clip(1)
        # Rounded, or an interval right on the limit would fall to either side by float error.
        change = (intervals_ms / usual - 1).round(6)
        return impossible | (abs(change) > self.ectopic) | np.r_[False, change[:-1] < -self.ectopic]

    def series(self, windows: Array) -> Array:
        """Return one value per beat or, for segments in minutes, the tachogram at `rate_hz`."""
        if self.beats:
            return abs(windows)
        clock_ms = np.arange(round(self.minutes * 60 * self.rate_hz)) * 1000 / self.rate_hz
        rows = (abs(row[row != 0]) for row in windows[:, 0])
        even = np.array([np.interp(clock_ms, np.cumsum(row), row) for row in rows])
        return np.rint(even).astype(np.int16).reshape(len(windows), 1, len(clock_ms))

    def _edges(self, times: Array, seconds: float) -> tuple[Array, Array]:
        """Return the segments' edges, as numbers of intervals and in seconds."""
        if self.beats:
            edges = np.arange(0, max(1, len(times)), self.beats)
            return edges, times[edges] if len(times) else np.zeros(1)
        length = self.minutes * 60
        bounds = np.arange(int(seconds / length + 1 - NEARLY_WHOLE) + 1) * length
        return np.searchsorted(times[1:], bounds, side="right"), bounds


def _filled(intervals: Array, dropped: Array) -> Array:
    if dropped.all():
        return np.full(len(intervals), -LONGEST_MS)
    places = np.arange(len(intervals))
    filled = np.rint(np.interp(places, places[~dropped], intervals[~dropped]))
    return np.where(dropped, -filled, filled)

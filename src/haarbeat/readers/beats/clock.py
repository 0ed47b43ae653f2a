"""Check a list of intervals against the times of its rows, and find the pauses in it."""

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers import timing
from haarbeat.readers.contents import several_recordings
from haarbeat.readers.limits import DAY

# Seconds in the units that a time column may have. Spreadsheets count in days.
POSSIBLE_UNITS = (1, 1e-3, 1e-6, 1e-7, 1e-9, 60, 3600, DAY)
MAX_DRIFT = 0.05
MIN_PAUSE_S = 2.0  # with rough times, a shorter pause cannot be told from a late packet


class NotOnePerBeatError(HaarbeatError):
    """The rows of a table are samples or summaries of the intervals."""


def find_pauses(intervals_s: Array, stamps: Array, unit_s: float | None) -> Array:
    """Return the seconds that are missing before each interval.

    `stamps` has the time of each interval's row, in units of `unit_s` seconds if that is known.
    Raises NotOnePerBeatError if the times disagree with the intervals.
    """
    steps = np.diff(stamps)
    if np.mean(steps < 0) > np.mean(steps > 0):
        raise HaarbeatError(timing.BACKWARDS)
    tick = float(np.median(steps[steps > 0]))
    if steps.min() < -5 * tick:
        raise several_recordings(timing.RESTARTS)
    usual = float(np.median(intervals_s))
    for unit in [unit_s] if unit_s else POSSIBLE_UNITS:
        times = (stamps - stamps[0]) * unit
        pauses = _exact_pauses(intervals_s, times)
        if pauses is None:
            pauses = _rough_pauses(intervals_s, times, tick * unit)
        if pauses is not None:
            return pauses
    if not unit_s:  # the times may be sample numbers, at a rate that is not stated
        pauses = _exact_pauses(intervals_s, (stamps - stamps[0]) * usual / tick)
        if pauses is not None:
            return pauses
    apart = f"{np.mean(steps[steps < 5 * tick]) * (unit_s or 1):.3g}" + (" s" if unit_s else "")
    raise NotOnePerBeatError(
        f"the rows are {apart} apart and the intervals last {usual:.2g} s, so the rows are not "
        "one per beat: export every beat's interval exactly once, or delete the times if "
        "they are wrong"
    )


def _exact_pauses(intervals_s: Array, times: Array) -> Array | None:
    """Handle times that are those of the beats themselves, at either end of each interval."""
    steps = np.diff(times)
    if _is_even(steps):
        return None
    late = min(steps - intervals_s[1:], steps - intervals_s[:-1], key=lambda x: np.abs(x).sum())
    if np.mean(np.abs(late) < 0.006) < 0.5 or np.mean(late < -0.2) > 0.02:
        return None
    return np.r_[0, np.where(late > 0.2, late, 0)]


def _rough_pauses(intervals_s: Array, times: Array, tick: float) -> Array | None:
    """Handle times that are rounded, or that say when a packet arrived."""
    steps, ends = np.diff(times), np.cumsum(intervals_s)
    span = int(np.clip(30 * tick / np.median(intervals_s), 30, len(times) - 1))
    lag, pauses = times - ends, np.zeros(len(times))
    if _is_even(steps[steps < 5 * tick]):
        # One row per tick is a logger's pace. It fits only a heart that keeps the same pace.
        return pauses if np.ptp(lag) < MIN_PAUSE_S + 2 * min(tick, 1) else None
    for row in np.flatnonzero(steps > MIN_PAUSE_S + 1.5 * tick):
        lost = lag[row + 1 : row + 1 + span].min() - lag[row]  # less what later rows make up for
        pauses[row + 1] = lost if lost > MIN_PAUSE_S else 0
    times = times - np.cumsum(pauses)
    listed = ends[span:] - ends[:-span]
    drift = np.median(np.abs(times[span:] - times[:-span] - listed) / listed)
    return pauses if drift < MAX_DRIFT + min(0.25, tick / np.median(listed) / 2) else None


def _is_even(steps: Array) -> bool:
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= 0.003 * usual) > 0.99)

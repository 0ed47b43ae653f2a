"""The nine-run sweep from nothing, on two workers against one."""

from benchmarks.sweeping import ratio

GOAL = 1.7


def measure() -> float:
    return ratio("two workers", "new on 2", "new on 1")

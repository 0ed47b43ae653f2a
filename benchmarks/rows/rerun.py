"""The nine-run sweep with every fit cached, against from nothing. Both sides have one worker."""

from benchmarks.sweeping import ratio

GOAL = 8


def measure() -> float:
    ratio("with two workers on both sides, which is not recorded", "again on 2", "new on 2")
    return ratio("one worker", "again on 1", "new on 1")

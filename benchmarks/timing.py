"""Time and memory of a piece of work, and the ratio of two."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import TypeVar

from threadpoolctl import threadpool_limits

Ours = TypeVar("Ours")
Theirs = TypeVar("Theirs")
Clock = Callable[[], float]
Work = Callable[[], object]

TURNS = 5
MEGABYTES_PER_UNIT = (1 if sys.platform == "darwin" else 1024) / 1e6  # of ru_maxrss

wall_time: Clock = time.perf_counter


def cpu_time() -> float:
    """Of this process, and of those children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def median_ratio(
    label: str,
    ours: Callable[[], Ours],
    baseline: Callable[[], Theirs],
    check: Callable[[Ours, Theirs], None] | None = None,
    *,
    clock: Clock = cpu_time,
    calls: int = 1,
) -> float:
    """The baseline's time over ours: the median of five turns, in which the two alternate.

    A busy spell of the machine thus slows both, and the median drops a turn that compiled.

    Args:
        label: Printed with the times.
        ours: Runs first in each turn.
        baseline: The same work, with the usual libraries.
        check: Takes each turn's two results, untimed, and raises unless they agree.
        clock: `wall_time` for work that waits or runs in parallel.
        calls: In a row on each side of a turn, for work that is too short to time alone.
    """
    turns = []
    with threadpool_limits(1):
        for _ in range(TURNS):
            fast, found = _timed(ours, calls, clock)
            slow, expected = _timed(baseline, calls, clock)
            if check:
                check(found, expected)
            del found, expected  # they may be large
            turns.append((fast, slow, slow / fast))
    fast, slow, ratio = map(median, zip(*turns, strict=True))
    each = ", ".join(f"{turn[2]:.1f}" for turn in turns)
    print(f"  {label}: {fast:.3g} s against {slow:.3g} s, {ratio:.1f}x ({each})", flush=True)
    return ratio


def _timed(work: Callable[[], Ours], calls: int, clock: Clock) -> tuple[float, Ours]:
    start = clock()
    for _ in range(calls - 1):
        work()
    result = work()
    return (clock() - start) / calls, result


def peak_megabytes(work: Work) -> float:
    """The most that a new process holds, imports included. `work` must pickle."""
    # A process that this one forked or spawned would inherit its peak.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_peak, work).result()


def _peak(work: Work) -> float:
    work()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MEGABYTES_PER_UNIT


def command_cost(folder: Path, line: list[str], **environment: str) -> dict[str, float]:
    """Run one haarbeat command in `folder`, and return its CPU time and its peak memory."""
    process = subprocess.Popen(
        [sys.executable, "-m", "haarbeat", *line],
        cwd=folder,
        env=os.environ | {"MLFLOW_TRACKING_URI": ""} | environment,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"haarbeat {line[0]} failed")
    return {
        "CPU s": round(usage.ru_utime + usage.ru_stime),
        "peak MB": round(usage.ru_maxrss * MEGABYTES_PER_UNIT),
    }

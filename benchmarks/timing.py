"""Time and memory of a piece of work, and the ratio of two."""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

from threadpoolctl import threadpool_limits

Ours = TypeVar("Ours")
Theirs = TypeVar("Theirs")
Clock = Callable[[], float]
Work = Callable[[], object]

wall_time: Clock = time.perf_counter


def cpu_time() -> float:
    """Of this process, and of those children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def compare(
    label: str,
    ours: Callable[[], Ours],
    baseline: Callable[[], Theirs],
    check: Callable[[Ours, Theirs], None],
    *,
    repeats: int = 5,
    calls: int = 1,
    clock: Clock = cpu_time,
    threads: int | None = 1,
) -> float:
    """The baseline's best time over ours. `check` raises unless their results agree.

    The run that is checked is not timed, so neither side pays for imports or compilation.
    """
    with threadpool_limits(threads):
        check(ours(), baseline())
    fast, slow = best_times(
        ours, baseline, repeats=repeats, calls=calls, clock=clock, threads=threads
    )
    print(f"  {label}: {fast:.3g} s against {slow:.3g} s, {slow / fast:.1f}x", flush=True)
    return slow / fast


def best_times(
    *works: Work, repeats: int, calls: int = 1, clock: Clock = cpu_time, threads: int | None = 1
) -> list[float]:
    """The works take turns, so that a busy spell of the machine slows them all.

    A turn is timed as the mean of `calls` calls in a row, like `number` in timeit.
    """
    with threadpool_limits(threads):
        rounds = [[_seconds(work, calls, clock) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_megabytes(work: Work) -> float:
    """The most that a new process holds, imports included. `work` must pickle."""
    # A process that this one forked or spawned would inherit its peak.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_peak, work).result()


def _seconds(work: Work, calls: int, clock: Clock) -> float:
    start = clock()
    for _ in range(calls):
        work()
    return (clock() - start) / calls


def _peak(work: Work) -> float:
    work()
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6

"""Run tasks in parallel. Where it is safe, workers are forked, so that they need no imports."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import held_back, muted, warn
from haarbeat.core.workers import become_worker

Result = TypeVar("Result")
Step = Callable[[], object]
_inherited: list[Step] = []  # a forked worker's tasks, which need no pickling


class WorkerError(HaarbeatError):
    """A worker died."""


@dataclass(frozen=True)
class Pool:
    workers: int
    threads: int = 1  # of each
    preload: Step = lambda: None  # imports what the tasks need, before a fork
    head_start: Sequence[Step] = ()  # may fill the cache for the tasks while `preload` runs
    tick: Step = lambda: None  # is called every second

    def run(
        self, tasks: Sequence[Callable[[], Result]]
    ) -> Generator[tuple[int, Result], None, None]:
        """Start the tasks in order, and yield each one's position and result as it finishes."""
        if (workers := min(self.workers, len(tasks))) <= 1:
            yield from enumerate(task() for task in tasks)
            return
        start = self._forked if self._can_fork() else self._spawned
        try:
            for position, result, warnings in start(tasks, workers):
                _repeat(warnings)
                yield position, result
        except futures.BrokenExecutor as error:
            raise WorkerError(
                "a worker was killed, perhaps for lack of memory. The same command resumes, "
                "and needs less with workers=1"
            ) from error

    def _can_fork(self) -> bool:
        """Threads, OpenMP's teams, CUDA and macOS's own libraries do not survive a fork."""
        torch = sys.modules.get("torch")
        alone = threading.active_count() == self.threads == 1
        return sys.platform == "linux" and alone and not (torch and torch.cuda.device_count())

    def _spawned(
        self, tasks: Sequence[Callable[[], Result]], workers: int
    ) -> Iterator[tuple[int, Result, list[str]]]:
        from joblib import Parallel, delayed

        parallel = Parallel(workers, batch_size=1, return_as="generator_unordered")
        here = Path.cwd(), dict(os.environ), list(sys.path)
        yield from parallel(delayed(_work_in)(*here, *numbered) for numbered in enumerate(tasks))

    def _forked(
        self, tasks: Sequence[Callable[[], Result]], workers: int
    ) -> Iterator[tuple[int, Result, list[str]]]:
        with _meanwhile(self.head_start, self.preload) as head_start_over:
            if not self._can_fork():  # torch has only now found a GPU
                yield from self._spawned(tasks, workers)
                return
            with _forked_executor(workers, tasks) as executor:
                executor.submit(wait, [head_start_over])  # it counts as one of the workers
                pending = {executor.submit(_work_inherited, n) for n in range(len(tasks))}
                while pending:
                    done, pending = futures.wait(pending, 1, futures.FIRST_COMPLETED)
                    yield from (future.result() for future in done)
                    self.tick()


@contextmanager
def _forked_executor(workers: int, tasks: Sequence[Step]) -> Iterator[futures.Executor]:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("fork")
    with futures.ProcessPoolExecutor(workers, context, _after_fork, (tasks,)) as executor:
        try:
            yield executor
        except BaseException:  # otherwise the executor would wait for every task
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


@contextmanager
def _meanwhile(steps: Sequence[Step], work: Step) -> Iterator[int]:
    """Run steps in another process during `work`. Yield a file that is readable when it ends."""
    context = multiprocessing.get_context("fork")
    (answer, sender), enough = context.Pipe(duplex=False), context.Event()
    process = context.Process(target=_take_steps, args=(steps, enough, sender))
    with sender:
        process.start()
    try:
        work()
        enough.set()
        yield answer.fileno()
        with suppress(EOFError):
            _repeat(answer.recv())
    finally:
        process.kill()
        process.join()
        answer.close()


def _take_steps(steps: Sequence[Step], enough: Event, sender: Connection) -> None:
    _after_fork()
    for step in steps:
        if not enough.is_set():
            with suppress(Exception), muted():  # the task that needs this step will say why
                step()
    sender.send(held_back())


def _after_fork(tasks: Sequence[Step] = ()) -> None:
    _inherited[:] = tasks
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command ends its workers itself
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threadpool_limits(1)
    become_worker()


def _work(position: int, task: Callable[[], Result]) -> tuple[int, Result, list[str]]:
    become_worker()
    with muted():
        return position, task(), held_back()


def _work_inherited(position: int) -> tuple[int, Any, list[str]]:
    return _work(position, _inherited[position])


def _work_in(
    folder: Path, variables: dict[str, str], path: list[str], position: int, task: Callable[[], Any]
) -> tuple[int, Any, list[str]]:
    """joblib reuses its workers, so give them the caller's current folder and environment."""
    os.chdir(folder)
    for name in os.environ.keys() - variables.keys():
        if not name.endswith("_THREADS"):  # joblib's own limits
            del os.environ[name]
    os.environ.update(variables)
    sys.path += [entry for entry in path if entry not in sys.path]
    return _work(position, task)


def _repeat(warnings: list[str]) -> None:
    for warning in warnings:
        warn(warning)

"""What a user sees while waiting. Results go to stdout; all of this goes to stderr."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

tqdm.monitor_interval = 0  # or it starts a thread, and no worker could be forked

_warned: list[str] = []
_in_worker = _muted = False


class _Bar(tqdm):  # type: ignore[type-arg]
    """A bar that says in words how much time is left."""

    @property
    def format_dict(self) -> Any:
        values = super().format_dict
        if self.total and not values["bar_format"]:
            bar = " " if values["ncols"] == 0 else " |{bar}| "
            left = ", about {remaining} left" if self.n and values["elapsed"] else ""
            unit = "" if self.unit == "it" else f" {self.unit}" + "s" * (not self.unit_scale)
            shape = "{desc}: {percentage:.0f} %" + bar + "({n_fmt}/{total_fmt}" + unit + ")"
            values["bar_format"] = shape + left + "{postfix}"
            values["ncols"] = values["ncols"] or None
        return values


class _Lines(_Bar):
    """Progress for a log file: whole lines, with no carriage return."""

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:
            print(self, file=sys.stderr, flush=True)
        return False


def progress(items: Iterable[Any] | None, title: str, **options: Any) -> "tqdm[Any]":
    """Show progress and the time left, once the work proves slow. A log gets a line at times."""
    options |= {"leave": False, "miniters": 0} | ({"disable": True} if _in_worker else {})
    if sys.stderr.isatty():
        return _Bar(items, title, delay=1, mininterval=0.2, **options)
    width = None if "bar_format" in options else 0  # which leaves the bar itself out
    return _Lines(items, title, delay=20, mininterval=20, ncols=width, **options)


def say(message: str) -> None:
    if not _muted:
        _write(message)


def warn(message: str) -> None:
    """Print a warning once per command, however many runs of a sweep give it."""
    if message not in _warned:
        _warned.append(message)
        if not _in_worker:
            _write(f"warning: {message}")


def forget_warnings() -> None:
    """Begin a new command, in which each warning is printed again."""
    _warned.clear()


@contextmanager
def muted() -> Iterator[None]:
    """Silence `say` for one job among many, and pass the warnings of libraries to `warn`."""
    global _muted
    before = _muted, warnings.showwarning
    _muted, warnings.showwarning = True, lambda message, *_: warn(str(message))
    try:
        yield
    finally:
        _muted, warnings.showwarning = before


def hold_back() -> None:
    """Mark this process as a worker, which draws no bar and leaves its warnings to the command."""
    global _in_worker
    _in_worker = True


def held_back() -> list[str]:
    return list(_warned) if _in_worker else []


def _write(line: str) -> None:
    if sys.stderr.isatty():
        tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr, flush=True)

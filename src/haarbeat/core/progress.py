"""What a user sees while waiting. Results go to stdout; all of this goes to stderr."""

import multiprocessing
import sys
from collections.abc import Iterable
from functools import cache
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, title: str, **options: Any) -> "tqdm[Any]":
    """A bar that appears only once the work proves slow, and stays sparse in a log file."""
    live = sys.stderr.isatty() and not multiprocessing.parent_process()
    pace = {"delay": 1, "mininterval": 0.2} if live else {"delay": 20, "mininterval": 20}
    return tqdm(items, title, leave=False, position=None if live else 0, **options | pace)


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


@cache
def warn(message: str) -> None:
    """Once in a process, however many runs of a sweep meet the same thing."""
    say(f"warning: {message}")

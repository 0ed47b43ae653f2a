"""What every format offers: channels to choose from, then the samples of the chosen ones."""

import errno
import shutil
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array

Read = Callable[[int, int], Array]


@dataclass(frozen=True)
class Channel:
    """One signal of a file. `label` and `unit` may name a person, so never show them."""

    label: str
    unit: str = ""
    fs: float | None = None  # set where channels can differ in rate
    idle: bool = False  # its first part is flat, or an on/off marker
    is_ecg: bool = False  # the format says so, whatever the label
    words: tuple[str, ...] | None = None  # for a column of text, the first distinct cells


@dataclass(frozen=True)
class ChannelData:
    """The samples of some channels. `origin` says where `fs` came from, or why it is None."""

    count: int
    read: Read
    fs: float | None = None
    origin: str = "the file states no sampling rate"
    notes: tuple[str, ...] = ()


Fetch = Callable[[list[int], bool], ChannelData]


@dataclass(frozen=True)
class Clock:
    """A column of times or of row numbers. Of several, the one with the highest grade is used."""

    column: int
    seconds: float | None  # in one of its units
    period: float | None
    counts_rows: bool
    is_time: bool
    grade: tuple[bool, float, bool]


@dataclass(frozen=True)
class Table:
    """All columns of a file. `signals` has the column of each channel that the Source offers."""

    channels: Sequence[Channel]
    head: Sequence[Array]
    fetch: Fetch
    signals: list[int]
    clocks: list[Clock]
    rates: list[float]

    def head_of(self, signal: int) -> Array:
        return self.head[self.signals[signal]]

    def rows(self, signals: list[int]) -> ChannelData:
        """Return these signals as the file has them, with no gaps inserted."""
        return self.fetch([self.signals[signal] for signal in signals], False)

    def column(self, column: int) -> Array:
        data = self.fetch([column], False)
        return data.read(0, data.count)[0] if data.count else np.empty(0)


@dataclass(frozen=True)
class Source:
    """An open file. `load` takes positions in `channels`. Files of columns also have a `table`."""

    channels: list[Channel]
    load: Callable[[list[int]], ChannelData]
    notes: tuple[str, ...] = ()
    format: str = ""
    table: Table | None = None


class Scratch:
    """A temporary folder that is removed once nothing refers to it."""

    def __init__(self) -> None:
        self.path = Path(mkdtemp())
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def several_recordings(evidence: str) -> HaarbeatError:
    """Return the error for a file of several people or recordings, given what shows this."""
    return HaarbeatError(f"{evidence}: save each in a file of its own")


@contextmanager
def failing_as(message: str) -> Iterator[None]:
    """Replace a library's errors and drop its warnings, since both may quote the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except HaarbeatError:
        raise
    except PermissionError:
        raise HaarbeatError(
            "permission to read the file was denied: close it elsewhere, or check its rights"
        ) from None
    except Exception as error:  # parsers raise whatever they trip over
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            message = (
                "the samples could not be copied to a temporary file: free space, or set TMPDIR"
            )
        raise HaarbeatError(message) from None

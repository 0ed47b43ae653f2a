"""The base of both kinds of preprocessing: windows of ECG, and segments of beat intervals."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from haarbeat.core.beats import Beats
from haarbeat.core.recording import Array, Recording
from haarbeat.core.settings import Settings


class Recorded(Protocol):
    """A record, from which a preparation takes what it needs."""

    def open(self) -> Recording: ...

    def beats(self) -> Beats: ...


@dataclass(frozen=True)
class Windows:
    samples: Array  # (windows, leads, samples)
    start_s: Array
    faults: Array  # (windows, leads): why a lead is unusable, or ""
    snr_db: float | None = None  # of the first lead's denoising

    @property
    def reasons(self) -> Array:
        """Each window's first fault, or "". A gap is named last, as absent leads have one."""
        rank = (self.faults != "") * np.where(self.faults == "gap", 1, 2)
        return self.faults[np.arange(len(self.faults)), rank.argmax(1)]


@dataclass(frozen=True)
class CutRecord:
    parts: Iterable[Windows]  # the rejected windows too
    fs: float
    window_s: float
    leads: tuple[str, ...]


class Preparation(Settings):
    name: str

    @property
    @abstractmethod
    def reasons(self) -> tuple[str, ...]:
        """Every reason for which a window may be rejected."""

    @property
    def spared(self) -> tuple[str, ...]:
        """The reasons that keep a window from training, but not from testing."""
        return ()

    @abstractmethod
    def cut(self, record: Recorded, max_windows: int | None = None) -> CutRecord:
        """Cut the whole record, or only its first `max_windows` windows."""

    def for_unit(self, millivolts: bool) -> Self:
        """Return the steps to use, given whether the signal is known to be in millivolts."""
        return self

    def series(self, windows: Array) -> Array:
        """Return the windows as evenly sampled signals, which most feature sets take."""
        return windows

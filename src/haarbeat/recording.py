"""A signal that knows its rate and leads, and is read a stretch at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from haarbeat.errors import HaarbeatError

Array = NDArray[Any]


@dataclass(frozen=True)
class Recording:
    """`read(start, stop)` gives floats of shape (leads, samples), with NaN in gaps.

    Values are millivolts wherever the file states a unit.
    """

    fs: float
    leads: tuple[str, ...]
    n_samples: int
    read: Callable[[int, int], Array]

    @classmethod
    def from_array(
        cls, signal: Array, fs: float, leads: Sequence[str] | None = None
    ) -> "Recording":
        """Wrap an array of shape (samples,) or (leads, samples)."""
        rows = np.atleast_2d(signal)
        names = tuple(leads or (f"lead{i + 1}" for i in range(len(rows))))
        return cls(fs, names, rows.shape[1], lambda a, b: rows[:, a:b].astype(np.float64))

    @property
    def seconds(self) -> float:
        return self.n_samples / self.fs

    def select(self, leads: Sequence[int | str]) -> "Recording":
        """Keep some leads, given by position or by name in any case."""
        rows = [self._position(lead) for lead in leads]
        return replace(
            self,
            leads=tuple(self.leads[row] for row in rows),
            read=lambda a, b: self.read(a, b)[rows],
        )

    def excerpt(self, start: int, stop: int) -> "Recording":
        count = min(self.n_samples, stop) - start
        return replace(
            self, n_samples=count, read=lambda a, b: self.read(start + a, start + min(b, count))
        )

    def head(self, seconds: float) -> "Recording":
        return self.excerpt(0, round(seconds * self.fs))

    def _position(self, lead: int | str) -> int:
        names = [name.casefold() for name in self.leads]
        if isinstance(lead, int) and 0 <= lead < len(names):
            return lead
        if isinstance(lead, str) and lead.casefold() in names:
            return names.index(lead.casefold())
        raise HaarbeatError(
            f"there is no lead {lead!r}: choose from {', '.join(self.leads)}, "
            f"or a position from 0 to {len(names) - 1}"
        )

"""A signal that knows its rate and leads, and is read a stretch at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import Match, find

Array = NDArray[Any]


@dataclass(frozen=True)
class Recording:
    """An ECG whose samples are read on demand, as `haarbeat.read` returns it.

    Attributes:
        fs: The sampling rate in Hz.
        leads: The name of each lead.
        n_samples: The number of samples per lead.
        read: `read(start, stop)` returns floats of shape (leads, samples), with NaN in gaps.
            They are millivolts wherever the file states a unit.

    Examples:
        >>> recording = haarbeat.read("holter.edf")
        >>> recording.select(["III"]).head(2).read(0, 500).shape
        (1, 500)
    """

    fs: float
    leads: tuple[str, ...]
    n_samples: int
    read: Callable[[int, int], Array] = field(repr=False)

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

    def has(self, lead: int | str) -> bool:
        """Tell whether `select` can give this lead: recorded, derived or by a stand-in."""
        return self.match(lead) is not None

    def match(self, lead: int | str) -> Match | None:
        """Return how `select` would give this lead, with a note if it is derived or substituted."""
        if isinstance(lead, str):
            return find(lead, self.leads)
        return Match(self.leads[lead], {lead: 1}) if 0 <= lead < len(self.leads) else None

    def select(self, leads: Sequence[int | str]) -> "Recording":
        """Keep some leads, given by position or by any spelling of their names.

        III, aVR, aVL and aVF are derived from I and II where they were not recorded.
        """
        matches = []
        for lead in leads:
            if not (match := self.match(lead)):
                raise HaarbeatError(
                    f"there is no lead {lead!r}: choose from {', '.join(self.leads)}, "
                    f"or a position from 0 to {len(self.leads) - 1}"
                )
            matches.append(match)
        return self.combine(matches)

    def combine(self, matches: Sequence[Match]) -> "Recording":
        """Return the leads that these matches describe."""

        def read(start: int, stop: int) -> Array:
            signal = self.read(start, stop)
            out = signal[[min(match.weights) for match in matches]]
            for i, match in enumerate(matches):
                if len(match.weights) > 1:
                    out[i] = sum(weight * signal[row] for row, weight in match.weights.items())
            return out

        return replace(self, leads=tuple(match.name for match in matches), read=read)

    def excerpt(self, start: int, stop: int) -> "Recording":
        """Return the samples from `start` up to `stop` as a recording."""
        count = min(self.n_samples, stop) - start
        return replace(
            self, n_samples=count, read=lambda a, b: self.read(start + a, start + min(b, count))
        )

    def head(self, seconds: float) -> "Recording":
        """Return the first `seconds` of the recording."""
        return self.excerpt(0, round(seconds * self.fs))

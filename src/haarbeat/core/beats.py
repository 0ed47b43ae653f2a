"""When a heart beat, whether an annotation file, a chest strap or a detector says so."""

from dataclasses import dataclass

import numpy as np

from haarbeat.core.recording import Array


@dataclass(frozen=True)
class Beats:
    times_s: Array  # rising, from the start of the recording
    seconds: float  # the recording's length
    paced: float = 0.0  # the share of beats that the file itself labels so

    @classmethod
    def from_intervals(cls, intervals_ms: Array) -> "Beats":
        times = np.r_[0, np.cumsum(intervals_ms, dtype=float)] / 1000
        return cls(times, float(times[-1]))

    @property
    def intervals_ms(self) -> Array:
        return np.diff(self.times_s) * 1000

    def head(self, seconds: float) -> "Beats":
        return Beats(self.times_s[self.times_s <= seconds], min(seconds, self.seconds), self.paced)

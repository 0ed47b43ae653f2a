"""Second-order sections run forwards, then backwards: `sosfiltfilt` with even padding.

Each output of a recursive filter waits for the one before. So a lead is cut into lanes that SIMD
filters abreast, and each lane starts early enough to forget how it started.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import signal as dsp

from haarbeat.core.compiled import kernel
from haarbeat.core.recording import Array

_LANES = 16
_FORGOTTEN = 1e-17  # below the rounding of a float64

Sections = tuple[tuple[float, ...], ...]  # as tuples, so that the compiler unrolls them


@dataclass(frozen=True)
class Cascade:
    sections: Sections
    settled: Array  # the states after a long unit step
    memory: float  # the samples after which a state is forgotten

    @classmethod
    def of(cls, sos: Array) -> Self:
        slowest = max(np.abs(np.roots(section[3:])).max() for section in sos)
        memory = np.log(_FORGOTTEN) / np.log(max(slowest, 0.5)) if slowest < 1 else np.inf
        return cls(tuple(map(tuple, sos.tolist())), dsp.sosfilt_zi(sos).ravel(), memory)

    def both_ways(self, signal: Array, padding: int) -> Array:
        """Along the last axis, which must be longer than `padding`."""
        n = signal.shape[-1]
        padded = np.empty((*signal.shape[:-1], n + 2 * padding))
        before, after = signal[..., padding:0:-1], signal[..., -2 : -2 - padding : -1]
        np.concatenate([before, signal, after], axis=-1, out=padded)
        reverse = np.empty(padded.shape[-1])
        lead_in = int(min(self.memory, len(reverse)))
        for row in padded.reshape(-1, len(reverse)):
            _filter_and_reverse(row, self.sections, self.settled, lead_in, reverse)
            _filter_and_reverse(reverse, self.sections, self.settled, lead_in, row)
        return padded[..., padding : padding + n]


@kernel(fastmath={"contract"})
def _filter_and_reverse(
    row: Array, sections: Sections, settled: Array, lead_in: int, out: Array
) -> None:
    last = len(row) - 1
    span = (last // _LANES + 1) | 1  # odd, or the lanes could all compete for one set of the cache
    # The lanes' samples, then their states. In one array, the compiler sees that none overlap.
    work = np.empty((1 + len(settled)) * _LANES)
    for lane in range(_LANES):
        opening = row[min(max(lane * span - lead_in, 0), last)]
        for k in range(len(settled)):
            work[(1 + k) * _LANES + lane] = settled[k] * opening
    for step in range(-lead_in, span):
        for lane in range(_LANES):  # before the row, its first value keeps the states settled
            work[lane] = row[np.uint64(min(max(lane * span + step, 0), last))]
        for lane in range(_LANES):
            x = work[lane]
            for s in range(len(sections)):  # transposed direct form II
                b0, b1, b2, _, a1, a2 = sections[s]
                near, far = (2 * s + 1) * _LANES + lane, (2 * s + 2) * _LANES + lane
                y = b0 * x + work[near]
                work[near] = b1 * x + work[far] - a1 * y
                work[far] = b2 * x - a2 * y
                x = y
            work[lane] = x
        if step >= 0:
            for lane in range(_LANES):
                at = last - lane * span - step
                if at >= 0:
                    out[at] = work[lane]

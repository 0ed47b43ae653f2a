"""Second-order sections run forwards, then backwards: `sosfiltfilt` with even padding.

Each output of a recursive filter waits for the one before. So a lead is cut into lanes that SIMD
filters abreast, and each lane starts early enough to forget how it started. A short ECG is too
brief for that, so its leads are the lanes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import signal as dsp

from haarbeat.core.compiled import kernel
from haarbeat.core.recording import Array

_LANES = 16
_MAX_SHORT = 20_000  # samples
_TILE = 64  # steps that are gathered from the lanes at a time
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
        if signal.ndim == 2 and len(signal) > 2 and n <= _MAX_SHORT:
            steps = np.ascontiguousarray(padded.T)
            for backwards in (False, True):
                _filter_leads(steps, np.array(self.sections), self.settled, backwards)
            return np.ascontiguousarray(steps[padding : padding + n].T)
        reverse = np.empty(padded.shape[-1])
        lead_in = int(min(self.memory, len(reverse)))
        for row in padded.reshape(-1, len(reverse)):
            _filter_and_reverse(row, self.sections, self.settled, lead_in, reverse)
            _filter_and_reverse(reverse, self.sections, self.settled, lead_in, row)
        return padded[..., padding : padding + n]


@kernel(fastmath={"contract"})
def _filter_leads(steps: Array, sections: Array, settled: Array, backwards: bool) -> None:
    """Filter (samples, leads) in place."""
    count, leads = steps.shape
    states = settled.reshape(-1, 1) * steps[-1 if backwards else 0]
    for step in range(count):
        at = np.uint64(count - 1 - step if backwards else step)
        for s in range(len(sections)):
            b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
            a1, a2 = sections[s, 4], sections[s, 5]
            for lead in range(leads):
                x = steps[at, lead]
                y = b0 * x + states[2 * s, lead]
                states[2 * s, lead] = b1 * x + states[2 * s + 1, lead] - a1 * y
                states[2 * s + 1, lead] = b2 * x - a2 * y
                steps[at, lead] = y


@kernel(fastmath={"contract"})
def _filter_and_reverse(
    row: Array, sections: Sections, settled: Array, lead_in: int, out: Array
) -> None:
    last = len(row) - 1
    span = (last // _LANES + 1) | 1  # odd, or the lanes could all compete for one set of the cache
    # The lanes' states, then a tile of samples. In one array, the compiler sees that none overlap.
    tile = 2 * len(sections) * _LANES
    work = np.empty(tile + _TILE * _LANES)
    for lane in range(_LANES):
        opening = row[min(max(lane * span - lead_in, 0), last)]
        for k in range(len(settled)):
            work[k * _LANES + lane] = settled[k] * opening
    for first in range(-lead_in, span, _TILE):
        steps = min(_TILE, span - first)
        for lane in range(_LANES):
            start = lane * span + first
            inside = start >= 0 and start + steps <= last
            for step in range(steps):  # before the row, its first value keeps the states settled
                at = start + step if inside else min(max(start + step, 0), last)
                work[np.uint64(tile + step * _LANES + lane)] = row[np.uint64(at)]
        for step in range(steps):
            for lane in range(_LANES):
                x = work[np.uint64(tile + step * _LANES + lane)]
                for s in range(len(sections)):  # transposed direct form II
                    b0, b1, b2, _, a1, a2 = sections[s]
                    near, far = 2 * s * _LANES + lane, (2 * s + 1) * _LANES + lane
                    y = b0 * x + work[near]
                    work[near] = b1 * x + work[far] - a1 * y
                    work[far] = b2 * x - a2 * y
                    x = y
                work[np.uint64(tile + step * _LANES + lane)] = x
        for lane in range(_LANES):
            end = last - lane * span - first
            for step in range(max(-first, 0), min(steps, end + 1)):
                out[np.uint64(end - step)] = work[np.uint64(tile + step * _LANES + lane)]

"""Recognise a known ECG after it was saved in another format, unit, polarity or sampling rate.

A fingerprint holds the signs of 128 Fourier coefficients of the first 8 s, for each of the first
two leads. No ECG can be rebuilt from it. It does not find a copy that starts at another time, or
one that has neither of those leads.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from haarbeat.core.leads import usual_order
from haarbeat.core.recording import Array, Recording

SECONDS = 8
LEADS = 2
LEAD_BYTES = 16
SIZE = LEADS * LEAD_BYTES
FREQUENCIES = 16 + 2 * np.arange(4 * LEAD_BYTES)  # in cycles per 8 s: from 2 to 18 Hz
MAX_DIFFERENT_BITS = 12  # of a lead's 128; unrelated ECGs differ in about 64
MAX_UNINDEXED = 100
BLOCK = 20_000  # leads that are looked up at a time


def fingerprint(recording: Recording) -> bytes:
    """Return the 32 bytes that identify this recording. A flat or absent lead gives zeros."""
    length = round(SECONDS * recording.fs)
    signal = recording.read(0, min(length, recording.n_samples))
    leads = np.nan_to_num(signal[list(in_usual_order(recording.leads)[:LEADS])])
    # Differences remove the offset and the drift, which filters and z-scoring change. Central
    # ones shift every frequency's phase alike at any sampling rate.
    slopes = np.gradient(leads, axis=1) if leads.shape[1] > 1 else leads * 0
    spectrum = np.fft.rfft(slopes, length).take(FREQUENCIES, axis=1, mode="clip")
    signs = np.stack([spectrum.real > 0, spectrum.imag > 0], axis=-1)
    return np.packbits(signs).tobytes().ljust(SIZE, b"\0")


@lru_cache
def in_usual_order(leads: tuple[str, ...]) -> tuple[int, ...]:
    """Return the positions of these leads, sorted as I, II, III and so on."""
    return tuple(sorted(range(len(leads)), key=lambda position: usual_order(leads[position])))


def find_known(queries: Array, known: Array) -> Array:
    """Return, for each query, its row in `known`, or -1 if it is not there.

    Both are arrays of uint8 with one fingerprint per row, whole or cut to its first lead. One
    matching lead is enough.
    """
    found = np.full(len(queries), -1)
    asked, stored = (np.ascontiguousarray(a).reshape(-1, LEAD_BYTES) for a in (queries, known))
    for query, match in _close_pairs(asked, stored):
        usable = asked[query].any(1) & stored[match].any(1)
        rows = query[usable] * LEAD_BYTES // queries.shape[1]
        found[rows] = match[usable] * LEAD_BYTES // known.shape[1]
    return found


def _close_pairs(asked: Array, stored: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the positions of leads that match. A few queries are not worth building an index."""
    if len(asked) <= MAX_UNINDEXED:
        for position, lead in enumerate(asked):
            matches = np.flatnonzero(_are_close(lead[None], stored))
            yield np.full(len(matches), position), matches
        return
    index = _pieces(stored)
    for start in range(0, len(asked), BLOCK):
        leads = asked[start : start + BLOCK]
        # Two fingerprints that differ in few bits almost always share a whole piece.
        pairs = pd.concat([_pieces(leads), _pieces(~leads)]).merge(index, on="piece")
        query, match = pairs.lead_x.to_numpy(), pairs.lead_y.to_numpy()
        close = _are_close(leads[query], stored[match])
        yield start + query[close], match[close]


def _are_close(first: Array, second: Array) -> Array:
    """An inverted lead differs in nearly every bit."""
    halves = zip(first.view(np.uint64).T, second.view(np.uint64).T, strict=True)
    different = np.add(*(np.bitwise_count(a ^ b) for a, b in halves))
    return np.minimum(different, 8 * LEAD_BYTES - different) <= MAX_DIFFERENT_BITS


def _pieces(leads: Array) -> pd.DataFrame:
    """Cut each lead's fingerprint into pieces of 16 bits, each marked with its place."""
    usable = np.flatnonzero(leads.any(1) & (~leads).any(1))
    pieces = np.ascontiguousarray(leads[usable]).view("<u2").astype(np.int64)
    marked = pieces + (np.arange(pieces.shape[1]) << 16)
    return pd.DataFrame({"lead": usable.repeat(pieces.shape[1]), "piece": marked.ravel()})

"""Find recordings that share a stretch of signal, in time and memory linear in their number.

Each recording gives landmarks: at each heartbeat, a 48-bit code for where the next two seconds
rise and fall. The code does not depend on the unit, the polarity or where the file begins. Only
recordings with an equal code are read again and compared.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.fingerprints import SECONDS, find_known, in_usual_order
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array, Recording

LANDMARK = np.dtype([("code", "<u8"), ("sample", "<u4"), ("lead", "u1")])
BITS = 48
WEIGHTS = 1 << np.arange(BITS, dtype=np.uint64)
STEP_S = 0.04  # each bit compares two stretches of this length
OPENING_STEP = 8  # in samples, so that a copy listed with another rate is found too
MIN_TURNS = 8  # a flat line or a slow wave has fewer, and would match any other
LEADS = 2
COMPARED_S = 30  # on each side of a landmark
SAME = 0.9999  # a correlation that rounding leaves, and that no two recordings reach
SAME_RESAMPLED = 0.995
MAX_COMPARISONS = 3  # for each recording
RUN = 64  # beat intervals that make one landmark


class Copy(NamedTuple):
    first: int
    second: int
    shift_s: float  # 0 if both begin at the same moment


def landmarks(signal: Array, names: tuple[str, ...], fs: float, start: int = 0) -> bytes:
    """Return the landmarks of a stretch of (leads, samples) that begins at sample `start`."""
    found = []
    for lead in in_usual_order(names)[:LEADS]:
        values = signal[lead]
        sums = np.concatenate([[0], np.where(np.isnan(values), 0, values).cumsum()])
        step = max(1, round(STEP_S * fs))
        slopes = _slopes(sums, step)
        found.append(_coded(slopes, _steepest(slopes, 8 * step), step, start, lead))
        if start == 0:
            opening = _slopes(sums[: OPENING_STEP * (BITS + 2)], OPENING_STEP)
            found.append(_coded(opening, np.zeros(1, int), OPENING_STEP, 0, lead))
    return b"".join(found)


def interval_landmarks(intervals_ms: Array) -> bytes:
    """Return codes for runs of beat intervals that vary enough to belong to one recording."""
    if len(intervals_ms) < RUN:
        return b""
    rounded = np.rint(intervals_ms + 0.01).astype(np.uint64)
    runs = sliding_window_view(rounded, RUN)
    codes = runs @ np.random.default_rng(0).integers(0, 2**63, RUN, np.uint64)
    kept = np.flatnonzero(codes >> 60 == 0)  # one in sixteen, and the same ones in any copy
    kept = kept[(np.diff(np.sort(runs[kept]), axis=1) > 0).sum(1) >= 5]
    marks = np.zeros(len(kept), LANDMARK)
    marks["code"], marks["sample"] = codes[kept], rounded.cumsum()[kept] // 1000
    return marks.tobytes()


def find_copies(
    records: Sequence[Record], marks: Sequence[bytes], rates: Array, fingerprints: Array
) -> list[Copy]:
    """Return the pairs of records that share signal. A rate of 0 marks a list of intervals."""

    def opened(number: int) -> Recording:
        return replace(records[number], leads=None).open()  # as when its landmarks were found

    copies = []
    for first, second, a, b in progress(list(_candidates(marks)), "look for copies", unit="pair"):
        if records[first].digest == records[second].digest:
            continue  # the digests show these, with nothing read
        shift = int(a["sample"]) - int(b["sample"])
        if not rates[first] * rates[second]:
            copies.append(Copy(first, second, abs(shift)))
        elif _overlap(opened(first), opened(second), a, b):
            copies.append(Copy(first, second, abs(shift) / float(rates[first])))
    for rate in np.unique(rates[rates > 0])[1:]:
        fast, slow = np.flatnonzero(rates == rate), np.flatnonzero((rates > 0) & (rates < rate))
        found = find_known(fingerprints[fast], fingerprints[slow])
        for one, other in zip(
            fast[found >= 0].tolist(), slow[found[found >= 0]].tolist(), strict=True
        ):
            if _is_resampled(opened(one), opened(other)):
                copies.append(Copy(min(one, other), max(one, other), 0.0))
    return copies


def _slopes(sums: Array, step: int) -> Array:
    """The sum of `step` samples less that of the `step` before, from the cumulative sums."""
    count = max(0, len(sums) - 2 * step)
    return sums[2 * step :] - 2 * sums[step : step + count] + sums[:count]


def _steepest(slopes: Array, reach: int) -> Array:
    from scipy.ndimage import maximum_filter1d

    steepness = np.abs(slopes)
    peaks = np.flatnonzero(
        (steepness == maximum_filter1d(steepness, 2 * reach + 1)) & (steepness > 0)
    )
    return peaks[np.diff(peaks, prepend=-reach) >= reach]


def _coded(slopes: Array, places: Array, step: int, start: int, lead: int) -> bytes:
    places = places[places + BITS * step < len(slopes)]
    following = slopes[places[:, None] + step * np.arange(BITS + 1)]
    size = np.abs(following).max(1, keepdims=True)
    rising = following[:, 1:] * np.sign(following[:, :1]) > 1e-5 * size
    marks = np.empty(len(places), LANDMARK)
    marks["code"], marks["sample"], marks["lead"] = rising @ WEIGHTS, start + places, lead
    return marks[(rising[:, 1:] != rising[:, :-1]).sum(1) >= MIN_TURNS].tobytes()


def _candidates(marks: Sequence[bytes]) -> Iterator[tuple[int, int, Array, Array]]:
    """Yield pairs of records with equal codes, and a landmark of each. The likeliest come first."""
    joined = np.frombuffer(b"".join(marks), LANDMARK)
    ends = np.cumsum([len(one) // LANDMARK.itemsize for one in marks])
    order = np.argsort(joined["code"], kind="stable")
    codes = joined["code"][order]
    equal = np.flatnonzero(codes[1:] == codes[:-1])
    left, right = order[equal], order[equal + 1]
    first, second = (ends.searchsorted(side, "right") for side in (left, right))
    shift = joined["sample"][left].astype(int) - joined["sample"][right]
    pairs, example, counts = np.unique(
        np.stack([first, second, shift], 1), axis=0, return_index=True, return_counts=True
    )
    compared, seen = np.zeros(len(marks), int), set()
    for number in np.argsort(-counts, kind="stable"):
        a, b, _ = pairs[number].tolist()
        if a != b and compared[b] < MAX_COMPARISONS and (a, b) not in seen:
            compared[b] += 1
            seen.add((a, b))
            yield a, b, joined[left[example[number]]], joined[right[example[number]]]


def _overlap(first: Recording, second: Recording, a: Array, b: Array) -> bool:
    at_a, at_b, reach = int(a["sample"]), int(b["sample"]), round(COMPARED_S * first.fs)
    before = min(at_a, at_b, reach)
    after = min(first.n_samples - at_a, second.n_samples - at_b, reach)
    x = first.read(at_a - before, at_a + after)[a["lead"]]
    y = second.read(at_b - before, at_b + after)[b["lead"]]
    return _correlation(x, y) > SAME


def _is_resampled(first: Recording, second: Recording) -> bool:
    """Compare the first seconds from 1 to 25 Hz, which resampling leaves as they are."""
    spectra = []
    for recording in (first, second):
        length = round(SECONDS * recording.fs)
        signal = recording.read(0, length)[list(in_usual_order(recording.leads)[:LEADS])]
        tapered = np.nan_to_num(signal) * np.hanning(signal.shape[1] + 1)[:-1]
        band = np.fft.rfft(tapered, length).take(range(SECONDS, 25 * SECONDS), 1, mode="clip")
        spectra.append(np.hstack([band.real, band.imag]))
    return any(_correlation(x, y) > SAME_RESAMPLED for x in spectra[0] for y in spectra[1])


def _correlation(x: Array, y: Array) -> float:
    both = np.isfinite(x + y)
    x, y = x[both], y[both]
    return abs(np.corrcoef(x, y)[0, 1]) if both.any() and np.ptp(x) and np.ptp(y) else 0.0

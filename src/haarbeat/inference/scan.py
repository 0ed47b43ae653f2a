"""One pass over a recording, which keeps every window's scores but only a few windows."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import ThreadpoolController

from haarbeat.core.findings import MAX_NOISE_PROBABILITY
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array, Recording
from haarbeat.inference.bundle import Bundle
from haarbeat.preprocess.placement import Chosen, MissingLeadsError, find_turns
from haarbeat.preprocess.quality import MIN_SECONDS, has_enough_windows
from haarbeat.preprocess.windows import Preprocess

SAMPLE_WINDOWS = 60
MIN_BEAT_LIKENESS = 0.8
BEAT_S = 0.2  # on each side of the steepest slope
RECORD_AGAIN = "check that the electrodes have good contact, keep still, and record again"
ADVICE = {
    "gap": "give a recording in which the leads have values at the same time",
    "flat": "check that the electrodes are connected, and record again",
    "clipped": "lower the recorder's gain, and record again",
    "calibration": "give a stretch without the calibration pulses",
}


@dataclass(frozen=True)
class Objection:
    """Why a recording gets no verdict: a short cause to count by, and a sentence for the user."""

    cause: str
    reason: str


@dataclass(frozen=True)
class Scan:
    """The scores of all windows of one recording."""

    bundle: Bundle
    recording: Recording  # the leads that the model was given
    steps: Preprocess  # how they were cut
    start_s: Array
    rejected: Array  # why each window does not count, or ""
    values: Array  # one column for each of Bundle.value_columns
    leads: tuple[str, ...]  # those that were usable in an accepted window
    sample: Array  # accepted windows from all along the recording; a lead with a gap is zero
    notes: tuple[str, ...]  # on the leads

    @property
    def fs(self) -> float:
        return self.steps.rate(self.recording)

    @property
    def window_s(self) -> float:
        return self.steps.duration(self.recording)

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per window, as Bundle.table gives it."""
        return self.bundle.as_table(self.start_s, self.rejected, self.values)

    @property
    def accepted(self) -> pd.DataFrame:
        return self.table[self.rejected == ""]

    @cached_property
    def scores(self) -> dict[str, Array]:
        """Each column of `values`, for the accepted windows."""
        return dict(zip(self.bundle.value_columns, self.values[self.rejected == ""].T, strict=True))

    @cached_property
    def objection(self) -> Objection | None:
        """Why there is too little usable ECG for a verdict, or None."""
        counts = Counter(self.rejected.tolist())
        total, used = counts.total(), counts.pop("", 0)
        if total * self.window_s < MIN_SECONDS:
            needed = max(10, self.window_s)
            reason = (
                f"the recording lasts {self.recording.seconds:.1f} s: give {needed:g} s or more"
            )
            return Objection("too short", reason)
        with_signal = total - counts["gap"] - counts["flat"]
        if not has_enough_windows(used, with_signal, self.window_s):
            faults = counts.most_common()
            listed = ", ".join(f"{count} {fault}" for fault, count in faults)
            what = f"{total - used} of {total} windows were rejected ({listed})"
            return unusable(faults[0][0], what)
        if not beats_repeat(self.sample, self.fs):
            return unusable("noise", "no beat repeats in the signal")
        if "noise" in self.scores and np.median(self.scores["noise"]) > MAX_NOISE_PROBABILITY:
            return unusable("noise", "even the best windows resemble electrode noise")
        return None


def unusable(cause: str, what: str) -> Objection:
    """Say what is wrong with the signal, and what the user can do about it."""
    return Objection(cause, f"no usable ECG: {what}; {ADVICE.get(cause, RECORD_AGAIN)}")


def first_usable(bundle: Bundle, recording: Recording, by_user: bool, millivolts: bool) -> Scan:
    """Scan the model's leads together. If they fail and the user chose none, try some alone.

    A model that skips unusable leads by itself is not tried again.
    """
    first = scan(bundle, bundle.choose_leads(recording, by_user), millivolts)
    may_retry = bundle.recipe.leads and not (by_user or bundle.recipe.model.skips_leads)
    if first.objection and may_retry and len(recording.leads) > 1:
        for lead in range(min(3, len(recording.leads))):
            with suppress(MissingLeadsError):
                alone = scan(bundle, bundle.choose_leads(recording.select([lead])), millivolts)
                if not alone.objection:
                    return alone
    return first


def scan(bundle: Bundle, chosen: Chosen, millivolts: bool = True) -> Scan:
    """Score every window of the chosen leads."""
    steps, recording, notes = bundle.steps.for_unit(millivolts), chosen.recording, chosen.notes
    if bundle.recipe.model.skips_leads and (turns := find_turns(recording)):
        # A whole number of windows fills each turn, so that none crosses into the next.
        count, rate = (
            max(1, round(turns.seconds / steps.duration(recording))),
            steps.rate(recording),
        )
        window_s = math.floor(turns.seconds / count * rate + 1e-6) / rate
        recording, steps = turns.recording, steps.model_copy(update={"window_s": window_s})
        notes += (
            f"The leads were recorded in turn, {turns.seconds:.1f} s each, and each was scored "
            "at its own time.",
        )
    total = int(recording.seconds / steps.duration(recording))
    starts, rejected = [np.empty(0)], [np.empty(0, str)]
    values, sample = [np.empty((0, len(bundle.value_columns)))], []
    scored = np.zeros(len(recording.leads), bool)
    # The matrices are small, so more threads would only wait for each other.
    with progress(None, "score", total=total, unit="window") as bar, _threads().limit(limits=1):
        for part in bundle.score(recording, steps):
            starts.append(part.windows.start_s)
            rejected.append(part.rejected)
            values.append(part.values)
            accepted = np.flatnonzero(part.rejected == "")
            scored |= (part.windows.faults[accepted] == "").any(0)
            kept = accepted[:: max(1, total // SAMPLE_WINDOWS)]
            sample += list(
                part.windows.samples[kept] * (part.windows.faults[kept, :, None] != "gap")
            )
            bar.update(len(part.rejected))
    return Scan(
        bundle,
        recording,
        steps,
        np.concatenate(starts),
        np.concatenate(rejected),
        np.concatenate(values),
        tuple(dict.fromkeys(np.array(recording.leads)[scored].tolist())),
        np.array(sample[:: max(1, len(sample) // SAMPLE_WINDOWS)]),
        notes,
    )


@cache
def _threads() -> ThreadpoolController:
    """Finding the loaded libraries takes as long as preparing a short ECG, so it is done once."""
    return ThreadpoolController()


def beats_repeat(windows: Array, fs: float) -> bool:
    """Return whether the sharpest event of a window recurs elsewhere, in at least one lead.

    Muscle noise has spikes too, and so passes the quality tests, but its spikes do not repeat.
    """
    if len(windows) < 2:
        return True
    alone = []
    for lead in windows.swapaxes(0, 1):
        present = lead[lead.any(1)]
        if len(present) == 1:
            alone.append(beat_likeness(present, fs))
        elif len(present) and beat_likeness(present, fs) >= MIN_BEAT_LIKENESS:
            return True
    return bool(alone and np.median(alone) >= MIN_BEAT_LIKENESS)


def beat_likeness(windows: Array, fs: float) -> float:
    """Return the median correlation of each window's sharpest event with the next window.

    The windows are (windows, samples), of one lead. A single one is compared with its own rest.
    """
    half = min(round(BEAT_S * fs), windows.shape[-1] // 4)
    slopes = np.diff(windows.astype(float))
    peaks = np.abs(slopes[:, half:-half]).argmax(1)
    stretches = sliding_window_view(slopes, 2 * half, axis=1)
    stretches = stretches / np.linalg.norm(stretches, axis=-1, keepdims=True).clip(1e-12)
    beats = stretches[np.arange(len(windows)), peaks]
    matches = np.einsum("wt,wst->ws", beats, np.roll(stretches, -1, axis=0))
    if len(windows) == 1:
        matches[0, max(0, peaks[0] - half) : peaks[0] + half] = 0
    return float(np.median(matches.max(1)))

"""One pass over a recording, which keeps each window's scores and only a few windows."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from haarbeat.core.progress import progress
from haarbeat.core.recording import Array, Recording
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.needs import Chosen, MissingLeadsError

SAMPLE = 60  # windows
LEAST_SECONDS = 5
LEAST_SHARE = 0.25  # of the windows that hold any signal; a few of noise always pass
LEAST_LIKENESS = 0.8
# The encoder's median chance of noise in accepted windows. An ECG's is near 0.0001, while it only
# doubts electrode noise that it has not met.
MOST_DOUBT = 0.01
BEAT_S = 0.2  # on each side of the steepest slope


@dataclass(frozen=True)
class Scan:
    recording: Recording  # the leads that the model was given
    table: pd.DataFrame  # as Bundle.table
    sample: Array  # accepted windows from all along the recording
    fs: float  # of those windows
    window_s: float
    notes: tuple[str, ...]  # on the leads

    @property
    def accepted(self) -> pd.DataFrame:
        return self.table[self.table.rejected == ""]

    def objection(self) -> str | None:
        """Why this is too little ECG for a verdict."""
        used, total = len(self.accepted), len(self.table)
        if total * self.window_s < LEAST_SECONDS:
            needed = max(10, self.window_s)
            return f"the recording lasts {self.recording.seconds:.1f} s: give {needed:g} s or more"
        live = (~self.table.rejected.isin(["gap", "flat"])).sum()
        if used * self.window_s < LEAST_SECONDS or used < LEAST_SHARE * live:
            counts = self.table.rejected[self.table.rejected != ""].value_counts()
            reasons = ", ".join(f"{count} {reason}" for reason, count in counts.items())
            return f"no usable ECG: {total - used} of {total} windows were rejected ({reasons})"
        if beat_likeness(self.sample, self.fs) < LEAST_LIKENESS:
            return "no usable ECG: no beat repeats in the signal"
        if "noise" in self.table and self.accepted.noise.median() > MOST_DOUBT:
            return "no usable ECG: even the best windows resemble electrode noise"
        return None


def first_usable(bundle: Bundle, recording: Recording, by_user: bool) -> Scan:
    """The model's leads together; if they fail and the user chose none, some of them alone.

    A model of any leads passes over an unusable one by itself.
    """
    first = scan(bundle, bundle.choose_leads(recording, by_user))
    if first.objection() and not by_user and bundle.recipe.leads and len(recording.leads) > 1:
        for lead in range(min(3, len(recording.leads))):
            with suppress(MissingLeadsError):
                alone = scan(bundle, bundle.choose_leads(recording.select([lead])))
                if not alone.objection():
                    return alone
    return first


def scan(bundle: Bundle, chosen: Chosen) -> Scan:
    settings, recording = bundle.steps, chosen.recording
    window_s, tables, sample = settings.duration(recording), [], []
    total = int(recording.seconds / window_s)
    # The matrices are small: more threads would only wait on each other.
    with progress(None, "score", total=total, unit="window") as bar, threadpool_limits(1):
        for part in bundle.score(recording):
            tables.append(part.table)
            accepted = part.windows.samples[part.table.rejected == ""]
            sample += list(accepted[:: max(1, total // SAMPLE)].copy())
            bar.update(len(part.table))
    table = pd.concat(tables, ignore_index=True) if tables else bundle.empty_table()
    spread = np.array(sample[:: max(1, len(sample) // SAMPLE)])
    return Scan(recording, table, spread, settings.rate(recording), window_s, chosen.notes)


def beat_likeness(windows: Array, fs: float) -> float:
    """How well a window's sharpest event matches another's, in the best lead.

    Muscle noise has spikes too, and so passes the quality tests, but they do not repeat.
    """
    if len(windows) < 2:
        return 1.0
    half, scores = min(round(BEAT_S * fs), windows.shape[-1] // 4), []
    for lead in windows.swapaxes(0, 1).astype(float):
        slopes = np.diff(lead)
        peaks = np.abs(slopes[:, half:-half]).argmax(1)
        stretches = np.lib.stride_tricks.sliding_window_view(slopes, 2 * half, axis=1)
        stretches = stretches / np.linalg.norm(stretches, axis=-1, keepdims=True).clip(1e-12)
        beats = stretches[np.arange(len(lead)), peaks]
        following = np.roll(stretches, -1, axis=0)
        scores.append(np.median(np.einsum("wt,wst->ws", beats, following).max(1)))
    return float(max(scores))

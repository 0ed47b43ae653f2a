"""A verdict from the intervals between beats alone."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.beats import Beats
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.features.hrv import MEASURES, Series
from haarbeat.features.standard_hrv import standard_hrv
from haarbeat.inference.bundle import Bundle
from haarbeat.preprocess import sinus
from haarbeat.preprocess.detection import LOWEST_HZ, detect_beats
from haarbeat.preprocess.preparation import Windows
from haarbeat.preprocess.segments import LONGEST_MS, Segments
from haarbeat.shipped import RHYTHM

INCONCLUSIVE = "inconclusive"
MAX_ABNORMAL_SHARE = 0.2  # of the beats may be paced, or in fibrillation
MIN_USABLE_SHARE = 0.5  # of the segments that are not gaps
# These keys are medians over the segments. `hrv` has the standard measures of the whole recording.
SEGMENT_MEDIANS = {"sdnn_ms": "sdnn", "rmssd_ms": "rmssd"} | {
    name: name for name in ("pnn50", "lf_hf", "dfa_alpha1")
}
FIBRILLATION = "atrial fibrillation or very frequent ectopic beats"


@cache
def shipped_model() -> Bundle:
    return Bundle.load(RHYTHM)


@dataclass(frozen=True)
class Rhythm:
    """A recording's beats and a model. `objection` is a reason, from the ECG, for no verdict."""

    bundle: Bundle
    beats: Beats
    objection: str | None = None

    @classmethod
    def of_ecg(cls, bundle: Bundle, recording: Recording, objection: str | None) -> "Rhythm":
        if recording.fs < LOWEST_HZ:
            unknown = Beats(np.empty(0), recording.seconds)
            return cls(bundle, unknown, f"beats cannot be timed below {LOWEST_HZ} Hz")
        beats = detect_beats(recording)
        if not objection and sinus.has_pacing_spikes(recording, beats.times_s):
            objection = "the beats begin with what looks like a pacemaker's spike"
        return cls(bundle, beats, objection)

    @property
    def steps(self) -> Segments:
        if not isinstance(steps := self.bundle.recipe.preprocess, Segments):
            raise HaarbeatError(
                "this model does not take beat intervals: train one with experiment=rhythm"
            )
        return steps

    @cached_property
    def intervals_ms(self) -> Array:
        return np.diff(self.steps.on_grid(self.beats.times_s)) * 1000

    @cached_property
    def dropped(self) -> Array:
        return self.steps.dropped(self.intervals_ms)

    @cached_property
    def segments(self) -> Windows:
        return self.steps.segments(self.beats)[0]

    @cached_property
    def usable(self) -> Array:
        return self.segments.samples[self.segments.reasons == ""]

    @cached_property
    def reason(self) -> str | None:
        """Why there is no verdict."""
        beats, reasons, steps = self.beats, self.segments.reasons, self.steps
        if not len(reasons):
            needed = f"{steps.beats} beats" if steps.beats else f"{steps.minutes:g} minutes"
            held = f"{len(beats.times_s)} beats in {beats.seconds:.0f} s"
            return f"the recording has {held}: give {needed} or more"
        if self.objection:
            return self.objection
        if beats.paced >= MAX_ABNORMAL_SHARE:
            return f"{beats.paced:.0%} of the beats are labelled as paced"
        if (share := sinus.irregular_share(self.intervals_ms)) >= MAX_ABNORMAL_SHARE:
            return f"{share:.0%} of the beats are irregular, as with {FIBRILLATION}"
        if (share := sinus.clocklike_share(self.intervals_ms)) >= MAX_ABNORMAL_SHARE:
            return f"{share:.0%} of the beats are perfectly regular, as with a pacemaker"
        if len(self.usable) < max(1, MIN_USABLE_SHARE * (reasons != "gap").sum()):
            return (
                f"too many dropped beats: {len(reasons) - len(self.usable)} of {len(reasons)} "
                f"segments lose over {steps.max_dropped:.0%} to ectopic beats, noise or gaps"
            )
        return None

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per usable segment, with its start and its probabilities."""
        values = self.bundle.probabilities(self.usable, self.steps.fs)
        starts = self.segments.start_s[self.segments.reasons == ""]
        return pd.DataFrame(values, columns=self.bundle.columns).assign(start_s=starts)

    def standard_measures(self) -> dict[str, float | None]:
        """Return SDNN and the other standard measures, from the beat times as they were given."""
        intervals = np.diff(self.beats.times_s) * 1000  # the model's time grid would add to RMSSD
        measures = standard_hrv(intervals, ~self.steps.dropped(intervals))
        return {key: None if np.isnan(value) else _short(value) for key, value in measures.items()}

    def as_dict(self) -> dict[str, Any]:
        """Return a prediction's `rhythm`."""
        verdict, probability, used = INCONCLUSIVE, None, 0
        if not self.reason:
            mean = self.table[self.bundle.columns].to_numpy().mean(0)
            verdict, probability = self.bundle.recipe.verdict(mean)
            used = len(self.usable)
        timed = self.intervals_ms <= LONGEST_MS
        known = timed.any() and not (self.objection or "").startswith("no usable ECG")
        series = Series(self.usable[:, 0]) if used else None
        return {
            "verdict": verdict,
            "probability": probability,
            "reason": self.reason,
            "heart_rate_bpm": _short(60_000 / self.intervals_ms[timed].mean()) if known else None,
            **{
                key: _short(np.median(MEASURES[name].of(series))) if series else None
                for key, name in SEGMENT_MEDIANS.items()
            },
            "hrv": self.standard_measures() if used else None,
            "beats": len(self.beats.times_s) if known else 0,
            "dropped": _short(self.dropped.mean()) if known else None,
            "segments_used": used,
            "segments_rejected": len(self.segments.start_s) - used,
        }


def is_long_enough(recording: Recording) -> bool:
    """Whether the recording has the five minutes that a second opinion from rhythm needs."""
    return recording.seconds >= 299.5


def in_words(rhythm: dict[str, Any]) -> str:
    """The heart rate and the variability of a prediction's `rhythm`, or "" if none is known."""
    phrases = {
        "heart_rate_bpm": "Heart rate {:.0f} bpm",
        "sdnn_ms": "SDNN {:.0f} ms over {length}",
        "sdann_ms": "SDANN {:.0f} ms",
        "sdnn_index_ms": "SDNN index {:.0f} ms",
        "rmssd_ms": "RMSSD {:.0f} ms",
        "lf_hf": "LF/HF {:.1f}",
        "dfa_alpha1": "DFA alpha1 {:.2f} (median of the segments)",
        "dropped": "{:.1%} of intervals dropped",
    }
    values = rhythm | (rhythm["hrv"] or {})
    hours = values.get("hours", 0)
    length = f"{hours:.1f} hours" if hours >= 2 else f"{60 * hours:.0f} minutes"
    known = [
        text.format(values[key], length=length)
        for key, text in phrases.items()
        if values.get(key) is not None
    ]
    return f"{', '.join(known)}." if known else ""


def _short(value: float) -> float:
    return float(f"{value:.4g}")

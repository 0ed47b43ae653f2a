"""An opinion from the intervals between beats alone."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.beats import Beats
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.features.hrv import MEASURES, Series
from haarbeat.inference.bundle import Bundle
from haarbeat.preprocess import sinus
from haarbeat.preprocess.detection import LOWEST_HZ, detect_beats
from haarbeat.preprocess.preparation import Windows
from haarbeat.preprocess.segments import LONGEST_MS, Segments
from haarbeat.shipped import RHYTHM

INCONCLUSIVE = "inconclusive"
MOST_ABNORMAL = 0.2  # of the beats may be paced, or in fibrillation
LEAST_USABLE = 0.5  # of the segments that are no gap
SHOWN = {"sdnn_ms": "sdnn", "rmssd_ms": "rmssd"} | {
    name: name for name in ("pnn50", "lf_hf", "dfa_alpha1")
}
FIBRILLATION = "atrial fibrillation or very frequent ectopic beats"


@cache
def shipped_model() -> Bundle:
    return Bundle.load(RHYTHM)


@dataclass(frozen=True)
class Rhythm:
    """`objection` is a reason against any verdict that is known from the ECG."""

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
            raise HaarbeatError("this model reads no beat intervals: use experiment=rhythm")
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
        if beats.paced >= MOST_ABNORMAL:
            return f"{beats.paced:.0%} of the beats are labelled as paced"
        if (share := sinus.irregular_share(self.intervals_ms)) >= MOST_ABNORMAL:
            return f"{share:.0%} of the beats are irregular, as with {FIBRILLATION}"
        if (share := sinus.clocklike_share(self.intervals_ms)) >= MOST_ABNORMAL:
            return f"{share:.0%} of the beats are as even as a clock, as with a pacemaker"
        if len(self.usable) < max(1, LEAST_USABLE * (reasons != "gap").sum()):
            return (
                f"too many dropped beats: {len(reasons) - len(self.usable)} of {len(reasons)} "
                f"segments lose over {steps.max_dropped:.0%} to ectopic beats, noise or gaps"
            )
        return None

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row a usable segment: its start, and its probabilities."""
        values = self.bundle.probabilities(self.usable, self.steps.fs)
        starts = self.segments.start_s[self.segments.reasons == ""]
        return pd.DataFrame(values, columns=self.bundle.columns).assign(start_s=starts)

    def as_dict(self) -> dict[str, Any]:
        """A prediction's `rhythm`."""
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
                for key, name in SHOWN.items()
            },
            "beats": len(self.beats.times_s) if known else 0,
            "dropped": _short(self.dropped.mean()) if known else None,
            "segments_used": used,
            "segments_rejected": len(self.segments.start_s) - used,
        }


def is_long_enough(recording: Recording) -> bool:
    """For a second opinion: five minutes."""
    return recording.seconds >= 299.5


def in_words(rhythm: dict[str, Any]) -> str:
    """The heart rate and the variability of a prediction's `rhythm`, or "" if none is known."""
    phrases = {
        "heart_rate_bpm": "Heart rate {:.0f} bpm",
        "sdnn_ms": "SDNN {:.0f} ms",
        "rmssd_ms": "RMSSD {:.0f} ms",
        "lf_hf": "LF/HF {:.1f}",
        "dfa_alpha1": "DFA alpha1 {:.2f}",
        "dropped": "{:.1%} of intervals dropped",
    }
    known = [text.format(rhythm[key]) for key, text in phrases.items() if rhythm[key] is not None]
    return f"{', '.join(known)}." if known else ""


def _short(value: float) -> float:
    return float(f"{value:.4g}")

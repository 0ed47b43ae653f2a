"""A trained model on people from other recorders, and on ECG with real noise added."""

from fractions import Fraction

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Record
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array, Recording
from haarbeat.evaluation.decision import classify
from haarbeat.evaluation.intervals import exact_interval
from haarbeat.inference.bundle import Bundle
from haarbeat.preprocess.filters import resample
from haarbeat.preprocess.kinds import of_ecg
from haarbeat.preprocess.placement import MissingLeadsError
from haarbeat.preprocess.quality import apply_window_rule
from haarbeat.preprocess.windows import cut

KINDS = {"normal": "healthy", "chf": "heart failure", "cardiomyopathy": "heart failure"}
OTHER_KIND = "other illness"


def score_people(bundle: Bundle, records: list[Record]) -> tuple[pd.DataFrame, list[str]]:
    """Return one row per person, and notes on the leads. Flagged means the last class."""
    notes: dict[str, None] = {}

    def windows_of(record: Record) -> pd.DataFrame:
        try:
            chosen = bundle.choose_leads(record.open())
        except MissingLeadsError as error:
            notes[f"{record.source} is inconclusive: {str(error).partition(': ')[0]}."] = None
            return bundle.empty_table()
        notes.update(dict.fromkeys(f"{record.source}: {note}" for note in chosen.notes))
        return bundle.table(chosen.recording, record.millivolts)

    classes, threshold = bundle.recipe.classes, bundle.recipe.decision.threshold
    columns, rows = bundle.columns, []
    for patient in progress(dict.fromkeys(record.patient for record in records), "people"):
        own = [record for record in records if record.patient == patient]
        table = pd.concat(map(windows_of, own))
        scores = table.loc[table.rejected == "", columns].to_numpy(float)
        mean = scores.mean(0, keepdims=True) if len(scores) else scores
        rows.append(
            {"kind": KINDS.get(own[0].label, OTHER_KIND), "source": own[0].source}
            | {"group": f"{own[0].label} {own[0].group}".strip(), "patient": patient}
            | {"age": own[0].age, "windows": len(scores), "rejected": len(table) - len(scores)}
            | {"windows_flagged": int((classify(scores, threshold) == len(classes) - 1).sum())}
            | {"flagged": int((classify(mean, threshold) == len(classes) - 1).sum())}
            | {"probability": mean[0, -1] if len(scores) else np.nan}
        )
    return pd.DataFrame(rows), list(notes)


def shares_flagged(people: pd.DataFrame) -> pd.DataFrame:
    """Return the share flagged in each group, and for each kind of person over all sources."""
    rows = []
    both = pd.concat([people, people.assign(source="total", group="")])
    for (kind, source, group), members in both.groupby(["kind", "source", "group"]):
        scored, flagged = int((members.windows > 0).sum()), int(members.flagged.sum())
        if scored:
            low, high = exact_interval(flagged, scored)
            rows.append(
                {"kind": kind, "source": source, "group": group, "people": scored}
                | {"flagged": flagged, "by_person": flagged / scored, "low": low, "high": high}
                | {"by_window": members.windows_flagged.sum() / members.windows.sum()}
                | {"inconclusive": len(members) - scored}
            )
    return pd.DataFrame(rows)


def noise_like(signal: Array, fs: float, noise: Recording, rng: np.random.Generator) -> Array:
    """Return a random stretch of the noise, at the signal's rate and with each lead's power."""
    source = resample(
        noise.read(0, noise.n_samples), Fraction(fs / noise.fs).limit_denominator(1000)
    )
    steps = (rng.integers(source.shape[1]) + np.arange(signal.shape[1])) % source.shape[1]
    stretch = source[np.arange(len(signal)) % len(source)][:, steps]
    stretch -= stretch.mean(1, keepdims=True)
    return stretch * np.nanstd(signal, axis=1, keepdims=True) / stretch.std(1, keepdims=True)


def count_right(bundle: Bundle, recording: Recording, label: str) -> dict[str, int]:
    """Count all windows and the accepted ones, and how many of each are classified correctly."""
    recipe, counts = bundle.recipe, np.zeros(4, int)
    steps = of_ecg(recipe.preprocess, "a test under noise")
    for judged in cut(recording, steps):
        part = apply_window_rule(judged, recipe.model.skips_leads)
        scores, noise = bundle.judge(part.samples, steps.rate(recording))
        right = classify(scores, recipe.decision.threshold) == recipe.classes.index(label)
        accepted = (part.reasons == "") & ~noise
        counts += [len(right), right.sum(), accepted.sum(), right[accepted].sum()]
    return dict(
        zip(("windows", "right", "accepted", "accepted_right"), counts.tolist(), strict=True)
    )

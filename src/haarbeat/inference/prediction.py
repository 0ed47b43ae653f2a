"""From a file or an array to a verdict. For research, not a diagnosis."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.stacks import without_padding
from haarbeat.core.display import as_html, probability_of
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.findings import FINDINGS
from haarbeat.core.recording import Array, Recording
from haarbeat.inference.bundle import FILE, Bundle
from haarbeat.inference.handheld import handheld_objection
from haarbeat.inference.rhythm import INCONCLUSIVE, Rhythm, in_words, is_long_enough, shipped_model
from haarbeat.inference.scan import Scan, first_usable
from haarbeat.models.transfer import Transferred
from haarbeat.preprocess.placement import MissingLeadsError
from haarbeat.readers import BeatReading, NoEcgError, Reading, read_data, read_file
from haarbeat.shipped import DEFAULT, MODELS, SHIPPED

NOTICE = "For research, not a diagnosis."
LIKELY = 0.5  # a finding is named in the notes from this probability on
MAX_FIBRILLATING_SHARE = 0.1  # of the windows; even a short episode swamps the variability
MIN_PADDED_LEADS, MAX_PADDED_S = 3, 60  # in other arrays, zeros are a flat line
MILLIVOLTS = {"V": 1000.0, "mV": 1.0, "uV": 0.001}
SEEN_NOTES = {
    "training": "This recording trained the model, so its score is no test of the model.",
    "pretraining": "This recording was in the model's pretraining, so its score is no test of "
    "the model.",
    "validation": "This recording helped to choose the model, so its score is no independent test.",
}
Location = str | PathLike[str]


@dataclass(frozen=True)
class Prediction:
    """What `predict` says of one recording.

    Attributes:
        verdict: `<class>-like`, or `inconclusive`, which has a `reason` and no probability.
        probability: That of the class `probability_of`.
        probability_of: The last of two classes, such as `chf`. With more, the verdict's class.
        fs: The recording's sampling rate in Hz.
        windows_used: How many windows were averaged. An inconclusive recording uses none.
        windows_rejected: How many were not.
        reason: Why the verdict is inconclusive, and what to do about it.
        notes: What was read and scored, and what limits the verdict.
        findings: A probability for each finding, or for each label of a multi-label model. It is
            None if the model has no findings.
        percentile: The share of normal ECGs that score lower, from 0 to 100, or None.
        rhythm: What the intervals between beats say: a verdict of their own, the heart rate and
            its variability. It is None for under five minutes of ECG.
        leads: The leads that were scored.
        in_training: Whether this recording trained the model or helped to choose it. It is None
            if that cannot be told.

    Examples:
        >>> haarbeat.predict(np.zeros(2500), fs=250).as_dict()["verdict"]
        'inconclusive'
    """

    verdict: str
    probability: float | None = None
    fs: float | None = None
    windows_used: int = 0
    windows_rejected: int = 0
    reason: str | None = None
    notes: tuple[str, ...] = ()
    notice: str = NOTICE
    findings: dict[str, float] | None = field(default=None, hash=False)
    percentile: float | None = None
    rhythm: dict[str, Any] | None = field(default=None, hash=False)
    probability_of: str | None = None
    leads: tuple[str, ...] = ()
    in_training: bool | None = None
    _cause: str = field(default="", repr=False, compare=False)  # of `reason`, in a few words
    _mean: Array | None = field(default=None, repr=False, compare=False)  # of every class
    _recording: Recording | None = field(default=None, repr=False, compare=False)  # all leads
    _rhythm: Rhythm | None = field(default=None, repr=False, compare=False)
    _scan: Scan | None = field(default=None, repr=False, compare=False)
    _rhythm_only: bool = field(default=False, repr=False, compare=False)
    _millivolts: bool = field(default=False, repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes as `haarbeat predict --json` prints them."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def _about_rhythm(self) -> list[str]:
        if not ((rhythm := self.rhythm) and self._rhythm):
            return []
        label = self._rhythm.bundle.recipe.probability_of(rhythm["verdict"])
        detail = rhythm["reason"] or probability_of(label, rhythm["probability"])
        opinion = f"Second opinion, from rhythm: {rhythm['verdict']} ({detail})."
        return [text for text in ("" if self._rhythm_only else opinion, in_words(rhythm)) if text]

    def _repr_html_(self) -> str:
        name = f"probability of {self.probability_of}"
        shown = {name: self.probability, "percentile": self.percentile}
        table = pd.Series(shown | (self.findings or {}), name="value", dtype=float).dropna()
        sentences = filter(None, [self.reason, *self._about_rhythm(), *self.notes, self.notice])
        return as_html(self.verdict, table.to_frame(), sentences)


def load_model(folder: Location | None = None, *, trust_code: bool = False) -> Bundle:
    """Open a model once, for many calls of `predict`.

    Args:
        folder: A bundle's folder or a run's, or a model that ships: `transfer`, the default,
            `twelve_lead`, `screening` or `rhythm`. A folder of that name comes first, if it holds
            a model.
        trust_code: Whether to run a user's own code in the bundle. Without this, a bundle that
            holds code is refused.

    Returns:
        The model, for the `model` argument of `predict`.

    Examples:
        >>> model = haarbeat.load_model("screening")
        >>> haarbeat.predict("holter.edf", model=model).windows_used
        10
    """
    path = Path(folder or SHIPPED / DEFAULT).expanduser()
    path = path.parent if path.name == FILE else path
    path = path / "model" if (path / "model" / FILE).exists() else path
    if str(folder) in MODELS and not (path / FILE).exists():
        path = SHIPPED / str(folder)
    return Bundle.load(path, trust_code)


def predict(
    source: Location | Array | pd.DataFrame | pd.Series | Sequence[float],
    *,
    model: Location | Bundle | None = None,
    fs: float | None = None,
    leads: Sequence[int | str] | None = None,
    unit: str | None = None,
    sheet: int | str | None = None,
    trust_code: bool = False,
) -> Prediction:
    """Score a recording. For research, not a diagnosis. Bad input raises HaarbeatError.

    Args:
        source: A file of ECG or of beat intervals, an ECG of shape (samples,) or
            (leads, samples), a DataFrame with one column per lead, or a list of beat intervals.
        model: What `load_model` takes or returns.
        fs: The rate in Hz. An ECG in an array needs it, and for a file it overrides the stated one.
        leads: The leads to score, by name or position. By default, all that the model takes.
        unit: `mV`, `uV` or `V`, for an array or a file that states no unit.
        sheet: The sheet of a workbook, by its name or its number from 1.
        trust_code: As for `load_model`.

    Returns:
        The verdict, with its probability, findings and notes.

    Examples:
        >>> haarbeat.predict("holter.edf").notice
        'For research, not a diagnosis.'
    """
    if unit is not None and unit not in MILLIVOLTS:
        raise HaarbeatError(f"the unit {unit} is not known: choose from {', '.join(MILLIVOLTS)}")
    if not isinstance(model, Bundle):
        model = load_model(model, trust_code=trust_code) if model else _default_model()
    leads = [leads] if isinstance(leads, str) else leads
    try:
        if isinstance(source, str | PathLike):
            reading = read_file(source, fs, leads, sheet)
        else:
            reading = _unpadded(read_data(source, fs, leads))
    except NoEcgError as error:
        return Prediction(INCONCLUSIVE, fs=fs, reason=f"no usable ECG: {error}", _cause="no ECG")
    if isinstance(reading, Reading) and unit:
        reading = _with_unit(reading, unit)
    prediction = predict_reading(model, reading, by_user=bool(leads))
    if prediction._rhythm_only or not isinstance(reading, Reading):
        return prediction
    if not is_long_enough(reading.recording):
        return prediction
    rhythm = Rhythm.of_ecg(shipped_model(), reading.recording, _against_rhythm(prediction))
    return replace(prediction, rhythm=rhythm.as_dict(), _rhythm=rhythm)


def predict_reading(
    bundle: Bundle, reading: Reading | BeatReading, by_user: bool = False
) -> Prediction:
    """Score what a reader gave, without the second opinion from the rhythm.

    `by_user` is whether the user chose these leads, and so wants exactly them to be scored.
    """
    reads_ecg = bundle.recipe.reads_ecg
    if isinstance(reading, BeatReading):
        note = "The file holds no ECG, so the verdict comes from the shipped rhythm model."
        rhythm = Rhythm(shipped_model() if reads_ecg else bundle, reading.beats)
        return _from_rhythm(rhythm, (*reading.notes, note) if reads_ecg else reading.notes)
    recording = reading.recording
    if reads_ecg:
        prediction = _from_ecg(bundle, reading, by_user)
    else:
        prediction = _from_rhythm(Rhythm.of_ecg(bundle, recording, None), reading.notes)
    prediction = replace(
        prediction, fs=recording.fs, _recording=recording, _millivolts=reading.millivolts
    )
    if not bundle.seen.fingerprints:
        return prediction
    role = bundle.seen.role_of(recording)
    notes = (*prediction.notes, SEEN_NOTES[role]) if role else prediction.notes
    return replace(prediction, in_training=bool(role), notes=notes)


@cache
def _default_model() -> Bundle:
    return load_model()


def _unpadded(reading: Reading | BeatReading) -> Reading | BeatReading:
    """Drop the zeros that pad a row of a hospital's array, as a cohort does."""
    if not isinstance(reading, Reading):
        return reading
    recording = reading.recording
    if len(recording.leads) < MIN_PADDED_LEADS or recording.seconds > MAX_PADDED_S:
        return reading
    kept = without_padding(recording.read(0, recording.n_samples), recording.fs)
    if kept.stop <= kept.start:
        return reading
    return replace(reading, recording=recording.excerpt(kept.start, kept.stop))


def _with_unit(reading: Reading, unit: str) -> Reading:
    if reading.millivolts:
        return replace(
            reading, notes=(*reading.notes, f"The file's own unit was used, not {unit}.")
        )
    given, factor = reading.recording, MILLIVOLTS[unit]
    recording = replace(given, read=lambda start, stop: factor * given.read(start, stop))
    return replace(reading, recording=recording, millivolts=True)


def _from_rhythm(rhythm: Rhythm, notes: tuple[str, ...]) -> Prediction:
    found, bundle = rhythm.as_dict(), rhythm.bundle
    if bundle.recipe.trained_on["simulated"]:
        notes += ("This model was trained on SIMULATED data.",)
    decided = not found["reason"]
    return Prediction(
        found["verdict"],
        found["probability"],
        windows_used=found["segments_used"],
        windows_rejected=found["segments_rejected"],
        reason=found["reason"],
        notes=notes,
        rhythm=found,
        probability_of=bundle.recipe.probability_of(found["verdict"]) if decided else None,
        _cause="" if decided else "no usable rhythm",
        _mean=rhythm.table[bundle.columns].to_numpy().mean(0) if decided else None,
        _rhythm=rhythm,
        _rhythm_only=True,
    )


def _against_rhythm(prediction: Prediction) -> str | None:
    """Return what the waveform shows against a verdict from the intervals."""
    if not (scanned := prediction._scan):
        return None
    if not prediction.reason and "fibrillation" in scanned.scores:
        share = (scanned.scores["fibrillation"] >= LIKELY).mean()
        if share >= MAX_FIBRILLATING_SHARE:
            return f"{share:.0%} of the ECG resembles atrial fibrillation"
    return prediction.reason


def _from_ecg(bundle: Bundle, reading: Reading, by_user: bool) -> Prediction:
    try:
        scanned = first_usable(bundle, reading.recording, by_user, reading.millivolts)
    except MissingLeadsError as error:
        return Prediction(
            INCONCLUSIVE, reason=str(error), notes=reading.notes, _cause="missing leads"
        )
    undecided = Prediction(
        INCONCLUSIVE,
        windows_rejected=len(scanned.rejected),
        notes=(*reading.notes, *_notes_on_scoring(bundle, reading, scanned)),
        _scan=scanned,
    )
    objection = scanned.objection
    if not objection and bundle.recipe.model.skips_leads:
        objection = handheld_objection(reading.recording)
    if objection:
        return replace(undecided, reason=objection.reason, _cause=objection.cause)
    return _with_verdict(undecided, bundle, scanned)


def among_normals(percentile: float) -> str:
    share = "over 99" if percentile > 99 else f"{percentile:.0f}"
    return f"It scores higher than {share} % of PTB-XL's normal ECGs."


def _with_verdict(undecided: Prediction, bundle: Bundle, scanned: Scan) -> Prediction:
    recipe = bundle.recipe
    means = {column: float(values.mean()) for column, values in scanned.scores.items()}
    mean = np.array([means[column] for column in bundle.columns])
    verdict, probability = recipe.verdict(mean)
    findings, percentile, notes = None, None, undecided.notes
    if recipe.multilabel:
        findings = {name: means[f"p_{name}"] for name in recipe.findings or recipe.classes}
    elif isinstance(bundle.classifier, Transferred):
        findings = {name: means[name] for name in FINDINGS}
        percentile = bundle.classifier.percentile(1 - mean[0], round(means["leads"]))
        notes += _other_causes(findings, recipe.classes, flagged=recipe.classify(mean[None])[0] > 0)
    used = int((scanned.rejected == "").sum())
    return replace(
        undecided,
        verdict=verdict,
        probability=probability,
        probability_of=recipe.probability_of(verdict),
        windows_used=used,
        windows_rejected=len(scanned.rejected) - used,
        notes=notes,
        findings=findings,
        percentile=percentile,
        leads=scanned.leads,
        _mean=mean,
    )


def _other_causes(
    findings: dict[str, float], classes: tuple[str, ...], flagged: bool
) -> tuple[str, ...]:
    illness = "heart failure" if classes[-1] == "chf" else classes[-1]
    if seen := [FINDINGS[name] for name, chance in findings.items() if chance >= LIKELY]:
        signs = f"This ECG looks abnormal: it resembles those with {' and with '.join(seen)}."
        if flagged:
            return (
                f"{signs} This can have other causes than {illness}, and may explain the verdict.",
            )
        return (f"{signs} This can have other causes than {illness}, which the verdict ignores.",)
    if flagged:
        return (f"An ECG can be abnormal in this way for other causes than {illness}.",)
    return ()


def _notes_on_scoring(bundle: Bundle, reading: Reading, scanned: Scan) -> list[str]:
    steps, leads = bundle.steps, scanned.leads
    rescaled = scanned.steps.scale != steps.scale
    cautions = {
        f"Scored {', '.join(leads)}.": leads and leads != reading.recording.leads,
        "This model was trained on SIMULATED data.": bundle.recipe.trained_on["simulated"],
        "This model keeps the recorder's rate, offset or gain, so it does not carry over to "
        "another device.": not (steps.rate_hz and (steps.scale or steps.unknown_unit_sd)),
        "This model needs millivolts, and the recording states no unit: it was taken to be mV. "
        "The result is wrong for any other scale, such as z-scores.": (
            bundle.needs_millivolts and not reading.millivolts
        ),
        "The recording states no unit, so every lead was scaled to the same size, which is less "
        "accurate. Give --unit if you know it.": rescaled,
    }
    return [*scanned.notes, *(sentence for sentence, applies in cautions.items() if applies)]

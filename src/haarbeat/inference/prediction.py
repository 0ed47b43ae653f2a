"""From a file or an array to a verdict. For research, not a diagnosis."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.display import as_html
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.findings import FINDINGS
from haarbeat.core.recording import Array, Recording
from haarbeat.inference.bundle import FILE, Bundle
from haarbeat.inference.needs import MissingLeadsError
from haarbeat.inference.rhythm import INCONCLUSIVE, Rhythm, in_words, is_long_enough, shipped_model
from haarbeat.inference.scan import Scan, first_usable
from haarbeat.models.transfer import Transferred
from haarbeat.readers import BeatReading, NoEcgError, Reading, limits, read_file
from haarbeat.shipped import DEFAULT, MODELS, SHIPPED

NOTICE = "For research, not a diagnosis."
LIKELY = 0.5  # a finding is named in the notes from here on
MOST_FIBRILLATING = 0.1  # of the windows; even a short attack swamps the variability
Location = str | PathLike[str]


@dataclass(frozen=True)
class Prediction:
    """`verdict` is `<class>-like` or `inconclusive`, which has a `reason` and no probability.

    Attributes:
        probability: With two classes, that of the last, CHF; with more, that of the verdict.
        findings: A probability for each of the encoder's findings, or for each label of a model
            with several labels a record. None where the model has none.
        percentile: The share of normal ECGs that score lower, from 0 to 100, or None.
        rhythm: What the intervals between beats say: a verdict of their own, the heart rate and
            its variability. None for under five minutes of ECG.
        notes: What was read and scored, and what limits the verdict.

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
    _rhythm: Rhythm | None = field(default=None, repr=False, compare=False)
    _scan: Scan | None = field(default=None, repr=False, compare=False)
    _rhythm_only: bool = field(default=False, repr=False, compare=False)
    _millivolts: bool = field(default=False, repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def _about_rhythm(self) -> list[str]:
        if not (rhythm := self.rhythm):
            return []
        detail = rhythm["reason"] or f"probability {rhythm['probability']:.3f}"
        opinion = f"Second opinion, from rhythm: {rhythm['verdict']} ({detail})."
        return [text for text in ("" if self._rhythm_only else opinion, in_words(rhythm)) if text]

    def _repr_html_(self) -> str:
        shown = {"probability": self.probability, "percentile": self.percentile}
        table = pd.Series(shown | (self.findings or {}), name="value", dtype=float).dropna()
        sentences = filter(None, [self.reason, *self._about_rhythm(), *self.notes, self.notice])
        return as_html(self.verdict, table.to_frame(), sentences)


def load_model(folder: Location | None = None, *, trust_code: bool = False) -> Bundle:
    """Open a model once, for many calls of `predict`.

    Args:
        folder: A bundle's folder or a run's, or a model that ships: `transfer`, the default,
            `screening` or `rhythm`. A folder of that name comes first, if it holds a model.
        trust_code: Whether to run a user's own code in the bundle. Without it, one is refused.

    Examples:
        >>> model = haarbeat.load_model("screening")
        >>> haarbeat.predict("holter.edf", model=model).windows_used
        10
    """
    path = Path(folder or SHIPPED / DEFAULT)
    path = path.parent if path.name == FILE else path
    path = path / "model" if (path / "model" / FILE).exists() else path
    if str(folder) in MODELS and not (path / FILE).exists():
        path = SHIPPED / str(folder)
    return Bundle.load(path, trust_code)


def predict(
    source: Location | Array,
    *,
    model: Location | Bundle | None = None,
    fs: float | None = None,
    leads: Sequence[int | str] | None = None,
    trust_code: bool = False,
) -> Prediction:
    """Score a recording. For research, not a diagnosis. Bad input raises HaarbeatError.

    Args:
        source: A file of ECG or of beat intervals, or an ECG of shape (samples,) or
            (leads, samples).
        model: What `load_model` takes or returns.
        fs: The rate in Hz. An array needs it, and for a file it overrides the stated one.
        leads: The leads to score, by name or position. By default, all that the model takes.
        trust_code: As for `load_model`.

    Examples:
        >>> haarbeat.predict("holter.edf").notice
        'For research, not a diagnosis.'
    """
    bundle = model if isinstance(model, Bundle) else load_model(model, trust_code=trust_code)
    leads = [leads] if isinstance(leads, str) else leads
    try:
        given = isinstance(source, str | PathLike)
        reading = read_file(source, fs, leads) if given else _wrap(source, fs, leads)  # type: ignore[arg-type]
    except NoEcgError as error:
        return Prediction(INCONCLUSIVE, fs=fs, reason=f"no usable ECG: {error}")
    own = not bundle.recipe.reads_ecg
    if isinstance(reading, BeatReading):
        notes = () if own else ("With no ECG, the verdict is that of the rhythm model that ships.",)
        rhythm = Rhythm(bundle if own else shipped_model(), reading.beats)
        return _from_rhythm(rhythm, (*reading.notes, *notes))
    if own:
        rhythm = Rhythm.of_ecg(bundle, reading.recording, None)
        return replace(_from_rhythm(rhythm, reading.notes), fs=reading.recording.fs)
    prediction = _from_ecg(bundle, reading, by_user=bool(leads))
    if not is_long_enough(reading.recording):
        return prediction
    rhythm = Rhythm.of_ecg(shipped_model(), reading.recording, _against_rhythm(prediction))
    return replace(prediction, rhythm=rhythm.as_dict(), _rhythm=rhythm)


def _from_rhythm(rhythm: Rhythm, notes: tuple[str, ...]) -> Prediction:
    found = rhythm.as_dict()
    if rhythm.bundle.recipe.trained_on["simulated"]:
        notes += ("This model was trained on SIMULATED data.",)
    return Prediction(
        found["verdict"],
        found["probability"],
        windows_used=found["segments_used"],
        windows_rejected=found["segments_rejected"],
        reason=found["reason"],
        notes=notes,
        rhythm=found,
        _rhythm=rhythm,
        _rhythm_only=True,
    )


def _against_rhythm(prediction: Prediction) -> str | None:
    """What the waveform shows that the intervals may not."""
    if not (scanned := prediction._scan):
        return None
    chances = scanned.accepted.reindex(columns=["fibrillation"]).fibrillation
    if not prediction.reason and (share := (chances >= LIKELY).mean()) >= MOST_FIBRILLATING:
        return f"{share:.0%} of the ECG resembles atrial fibrillation"
    return prediction.reason


def _from_ecg(bundle: Bundle, reading: Reading, by_user: bool) -> Prediction:
    try:
        scanned = first_usable(bundle, reading.recording, by_user)
    except MissingLeadsError as error:
        return Prediction(
            INCONCLUSIVE, fs=reading.recording.fs, reason=str(error), notes=reading.notes
        )
    undecided = Prediction(
        INCONCLUSIVE,
        fs=reading.recording.fs,
        windows_rejected=len(scanned.table),
        reason=scanned.objection(),
        notes=(*reading.notes, *_cautions(bundle, reading, scanned)),
        _scan=scanned,
        _millivolts=reading.millivolts,
    )
    return undecided if undecided.reason else _decided(undecided, bundle, scanned)


def among_normals(percentile: float) -> str:
    share = "over 99" if percentile > 99 else f"{percentile:.0f}"
    return f"It scores higher than {share} % of PTB-XL's normal ECGs."


def _decided(undecided: Prediction, bundle: Bundle, scanned: Scan) -> Prediction:
    recipe, accepted = bundle.recipe, scanned.accepted
    mean = accepted[bundle.columns].to_numpy(float).mean(0)
    verdict, probability = recipe.verdict(mean)
    findings, percentile, notes = None, None, undecided.notes
    if recipe.multilabel:
        findings = dict(zip(recipe.classes, mean.tolist(), strict=True))
    elif isinstance(bundle.classifier, Transferred):
        findings = {name: float(accepted[name].mean()) for name in FINDINGS}
        percentile = bundle.classifier.percentile(1 - mean[0], round(accepted.leads.mean()))
        notes += _other_causes(findings, recipe.classes, flagged=recipe.classify(mean[None])[0] > 0)
    return replace(
        undecided,
        verdict=verdict,
        probability=probability,
        windows_used=len(accepted),
        windows_rejected=len(scanned.table) - len(accepted),
        notes=notes,
        findings=findings,
        percentile=percentile,
    )


def _other_causes(
    findings: dict[str, float], classes: tuple[str, ...], flagged: bool
) -> tuple[str, ...]:
    illness = "heart failure" if classes[-1] == "chf" else classes[-1]
    if seen := [FINDINGS[name] for name, chance in findings.items() if chance >= LIKELY]:
        signs = f"This ECG looks abnormal: it resembles those with {' and with '.join(seen)}."
        if flagged:
            return (f"{signs} That has other causes than {illness}, and may explain the verdict.",)
        return (f"{signs} That has other causes than {illness}, and the verdict ignores them.",)
    if flagged:
        return (f"An ECG can be abnormal in this way for other causes than {illness}.",)
    return ()


def _wrap(signal: Array, fs: float | None, leads: Sequence[int | str] | None) -> Reading:
    if fs is None:
        raise HaarbeatError("an array has no rate: give fs")
    limits.check_rate(fs)
    signal = np.asarray(signal)
    if signal.ndim not in (1, 2) or signal.dtype.kind not in "iuf" or not signal.size:
        raise HaarbeatError("give an array of numbers, of shape (samples,) or (leads, samples)")
    recording = Recording.from_array(signal.T if len(signal) > signal.shape[-1] else signal, fs)
    return Reading(recording.select(leads) if leads else recording, False, ())


def _cautions(bundle: Bundle, reading: Reading, scanned: Scan) -> list[str]:
    settings, leads = bundle.steps, list(dict.fromkeys(scanned.recording.leads))
    cautions = {
        f"Scored {', '.join(leads)}.": leads != list(reading.recording.leads),
        "This model was trained on SIMULATED data.": bundle.recipe.trained_on["simulated"],
        "This model keeps the recorder's rate, offset or gain, so it does not carry over to "
        "another device.": not (settings.rate_hz and settings.scale),
        "This model reads millivolts, and the recording states no unit: it was taken to be "
        "mV.": not (settings.scale or reading.millivolts),
    }
    return [*scanned.notes, *(sentence for sentence, applies in cautions.items() if applies)]

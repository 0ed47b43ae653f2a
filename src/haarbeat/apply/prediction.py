"""From a file or an array to a verdict. For research, not a diagnosis."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from haarbeat.apply.scan import Scan, scan
from haarbeat.errors import HaarbeatError
from haarbeat.evaluation.decision import classify
from haarbeat.export.bundle import FILE, Bundle
from haarbeat.readers import NoEcgError, Reading, limits, read_recording
from haarbeat.recording import Array, Recording

NOTICE = "For research, not a diagnosis."
INCONCLUSIVE = "inconclusive"
SHIPPED = Path(__file__).parent / "screening"
HOLTER_LIKE = ("II", "V5")
Location = str | PathLike[str]


@dataclass(frozen=True)
class Prediction:
    """`verdict` is `<class>-like` or `inconclusive`, which has a `reason` and no probability.

    With two classes `probability` is that of the last, CHF; with more, that of the verdict.
    """

    verdict: str
    probability: float | None = None
    fs: float | None = None
    windows_used: int = 0
    windows_rejected: int = 0
    reason: str | None = None
    notes: tuple[str, ...] = ()
    notice: str = NOTICE
    _scan: Scan | None = field(default=None, repr=False, compare=False)
    _millivolts: bool = field(default=False, repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}


def load_model(folder: Location | None = None) -> Bundle:
    """A bundle's folder or a run's; by default, the screening model."""
    path = Path(folder or SHIPPED)
    path = path.parent if path.name == FILE else path
    return Bundle.load(path / "model" if (path / "model" / FILE).exists() else path)


def predict(
    source: Location | Array,
    *,
    model: Location | Bundle | None = None,
    fs: float | None = None,
    leads: Sequence[int | str] | None = None,
) -> Prediction:
    """Score a file, or an array of one or several leads at `fs`. Bad input raises HaarbeatError."""
    bundle = model if isinstance(model, Bundle) else load_model(model)
    leads = [leads] if isinstance(leads, str) else leads
    try:
        given = isinstance(source, str | PathLike)
        reading = read_recording(source, fs, leads) if given else _wrap(source, fs, leads)  # type: ignore[arg-type]
    except NoEcgError as error:
        return Prediction(INCONCLUSIVE, fs=fs, reason=f"no usable ECG: {error}")
    scanned = _first_usable(bundle, reading.recording, chosen=bool(leads))
    used, reason = len(scanned.accepted), scanned.objection()
    verdict, probability = INCONCLUSIVE, None
    if reason is None:
        mean = scanned.accepted.iloc[:, 2:].to_numpy(float).mean(0)
        winner = classify(mean[None], bundle.recipe.decision.threshold)[0]
        verdict = f"{bundle.recipe.classes[winner]}-like"
        probability = float(mean[-1 if len(mean) == 2 else winner])
    return Prediction(
        verdict,
        probability,
        reading.recording.fs,
        windows_used=0 if reason else used,
        windows_rejected=len(scanned.table) - (0 if reason else used),
        reason=reason,
        notes=(*reading.notes, *_cautions(bundle, reading, scanned)),
        _scan=scanned,
        _millivolts=reading.millivolts,
    )


def _wrap(signal: Array, fs: float | None, leads: Sequence[int | str] | None) -> Reading:
    if fs is None:
        raise HaarbeatError("an array has no rate: give fs")
    limits.check_rate(fs)
    signal = np.asarray(signal)
    if signal.ndim not in (1, 2) or signal.dtype.kind not in "iuf" or not signal.size:
        raise HaarbeatError("give an array of numbers, of shape (samples,) or (leads, samples)")
    recording = Recording.from_array(signal.T if len(signal) > signal.shape[-1] else signal, fs)
    return Reading(recording.select(leads) if leads else recording, False, ())


def _first_usable(bundle: Bundle, recording: Recording, chosen: bool) -> Scan:
    """The usual leads together; if they fail and the user chose none, each of them alone."""
    usual, trained_on = recording, bundle.recipe.lead_names or ()
    if not chosen and len(recording.leads) > 2 and bundle.recipe.leads in (1, 2):
        for names in (HOLTER_LIKE, trained_on):  # the later that fits wins
            with suppress(HaarbeatError):
                usual = recording.select(names) if names else usual
    first = scan(bundle, usual)
    if first.objection() and not chosen and len(recording.leads) > 1:
        for lead in range(min(3, len(recording.leads))):
            if not (alone := scan(bundle, recording.select([lead]))).objection():
                return alone
    return first


def _cautions(bundle: Bundle, reading: Reading, scanned: Scan) -> list[str]:
    settings, leads = bundle.recipe.preprocess, list(dict.fromkeys(scanned.recording.leads))
    cautions = {
        f"Scored {', '.join(leads)}.": leads != list(reading.recording.leads),
        "This model was trained on SIMULATED data.": bundle.recipe.trained_on["simulated"],
        "This model keeps the recorder's rate, offset or gain, so it does not carry over to "
        "another device.": not (settings.rate_hz and settings.scale),
    }
    return [sentence for sentence, applies in cautions.items() if applies]

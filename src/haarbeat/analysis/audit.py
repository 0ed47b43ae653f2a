"""The audit: its settings, its ladder of harmonising steps, and its verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from haarbeat.analysis.evidence import Evidence
from haarbeat.analysis.probe_scores import permutation_test
from haarbeat.analysis.probes import USUAL, AnyProbe, BaseProbe, OutOfBand
from haarbeat.core.settings import Settings
from haarbeat.features.sets import FeatureSet
from haarbeat.preprocess.windows import Preprocess

Verdict = Literal["shortcut", "none", "unclear"]
STEPS: dict[str, dict[str, Any]] = {
    "resample": {"rate_hz": None},
    "remove the offset": {"highpass_hz": None, "centre": False},
    "low-pass": {"lowpass_hz": None},
    "scale": {"scale": None},
    "dither": {"dither": None},
    "quantise": {"quantise": None},
}
# A probe fails when it covers this much of the way from chance to perfect: 0.65 for two classes.
TOLERATED = 0.3


class Audit(Settings):
    windows_per_patient: PositiveInt
    folds: int = Field(ge=2)
    out_of_band_hz: tuple[PositiveFloat, ...] = Field(min_length=1)
    permutations: PositiveInt
    ladder: Preprocess
    probes: dict[str, AnyProbe | None] = Field({})  # beside the usual ones; null drops one

    @field_validator("probes", mode="before")
    @classmethod
    def _named_by_key(cls, probes: Any) -> Any:
        if not isinstance(probes, dict):
            return probes
        return {k: {"name": k} | v if isinstance(v, dict) else v for k, v in probes.items()}

    @property
    def chosen(self) -> dict[str, BaseProbe]:
        out_of_band = OutOfBand(name="out_of_band", hertz=self.out_of_band_hz)
        probes = USUAL | {"out_of_band": out_of_band} | self.probes
        return {name: probe for name, probe in probes.items() if probe}

    def rungs(self, audited: Preprocess) -> Iterator[tuple[str, Preprocess]]:
        """From the signal as recorded, adding one step at a time."""
        off = {key: value for step in STEPS.values() for key, value in step.items()}
        settings = audited.model_copy(update=off | {"denoise": None})
        yield "as recorded", settings
        for name, step in STEPS.items():
            # How many steps suit a unit depends on the scaling, so the two come from one preset.
            own = audited if name != "quantise" or audited.scale else self.ladder
            update = {key: getattr(own, key) or getattr(self.ladder, key) for key in step}
            settings = settings.model_copy(update=update)
            yield name, settings


def examine(
    evidence: Evidence, probes: Mapping[str, BaseProbe], features: FeatureSet, permutations: int
) -> dict[str, Any]:
    """The part of audit.json that needs only windows, labels and patients."""
    classes = len(evidence.classes)
    chance, most = 1 / classes, limit(classes)
    scores: dict[str, tuple[Any, Any]] = {
        name: probe.score(evidence) or (None, None) for name, probe in probes.items()
    }
    return {
        "folds": 1 if evidence.tested else min(evidence.folds, len(set(evidence.patients))),
        "tested": evidence.tested,
        "chance": chance,
        "limit": most,
        "probes": {name: accuracy for name, (accuracy, _) in scores.items()},
        "intervals": {name: interval for name, (_, interval) in scores.items()},
        "verdicts": {name: verdict(*score, chance, most) for name, score in scores.items()},
        "permutation": _permutation(evidence, features, permutations),
    }


def limit(classes: int) -> float:
    return 1 / classes + TOLERATED * (1 - 1 / classes)


def verdict(
    accuracy: float | None, interval: Sequence[float] | None, chance: float, limit: float
) -> Verdict:
    """`shortcut` if above the limit and surely above chance; `none` if surely within the limit."""
    if accuracy is None or interval is None:
        return "unclear"
    low, high = interval
    if accuracy > limit and low > chance:
        return "shortcut"
    return "none" if high <= limit else "unclear"


def _permutation(evidence: Evidence, extract: FeatureSet, permutations: int) -> dict[str, Any]:
    if not evidence.can_test(evidence.labels, evidence.patients):
        return {"balanced_accuracy": None}
    floats = evidence.batches[0][0].dtype.kind == "f"
    if floats and getattr(extract, "wavelet", "") == "integer_haar":
        extract = extract.model_copy(update={"wavelet": "haar"})
    features = [extract(windows, fs) for windows, fs in evidence.batches]
    # Before resampling, windows of so many seconds differ in shape.
    channels, steps = np.min([part.shape[2:] for part in features], axis=0)
    alike = np.concatenate([part[:, :, :channels, :steps] for part in features])
    design = evidence.labels, evidence.patients, evidence.folds
    return permutation_test(alike, *design, permutations, evidence.tested)

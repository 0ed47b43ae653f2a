"""The audit: its settings and its verdicts."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from haarbeat.analysis.checklists import AnyProbe, Checklist, for_beats, for_ecg
from haarbeat.analysis.evidence import Evidence
from haarbeat.analysis.probe_scores import permutation_test
from haarbeat.analysis.probes import BaseProbe
from haarbeat.core.settings import Settings
from haarbeat.features.sets import FeatureSet
from haarbeat.preprocess.kinds import of_ecg
from haarbeat.preprocess.preparation import Preparation
from haarbeat.preprocess.segments import Segments
from haarbeat.preprocess.windows import Preprocess

Verdict = Literal["shortcut", "none", "unclear"]
# A probe fails when it covers this much of the way from chance to perfect: 0.65 for two classes.
TOLERATED = 0.3


class Audit(Settings):
    windows_per_patient: PositiveInt
    max_recordings: int = Field(2000, ge=10)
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

    def checklist(self, audited: Preparation) -> Checklist:
        if isinstance(audited, Segments):
            usual = for_beats(audited)
        else:
            usual = for_ecg(of_ecg(audited, "an audit"), self.ladder, self.out_of_band_hz)
        probes = usual.probes | self.probes
        return Checklist({name: probe for name, probe in probes.items() if probe}, usual.steps)


def examine(
    evidence: Evidence, probes: Mapping[str, BaseProbe], features: FeatureSet, permutations: int
) -> dict[str, Any]:
    """Return the part of audit.json that needs only windows, labels and patients."""
    classes = len(evidence.classes)
    chance, tolerated = 1 / classes, limit(classes)
    scores: dict[str, tuple[Any, Any]] = {
        name: probe.score(evidence) or (None, None) for name, probe in probes.items()
    }
    return {
        "folds": 1 if evidence.tested else min(evidence.folds, len(set(evidence.patients))),
        "tested": evidence.tested,
        "chance": chance,
        "limit": tolerated,
        "probes": {name: accuracy for name, (accuracy, _) in scores.items()},
        "intervals": {name: interval for name, (_, interval) in scores.items()},
        "verdicts": {name: verdict(*score, chance, tolerated) for name, score in scores.items()},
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
    steps = evidence.preparation
    features = [
        extract.of(*batch, steps) if steps else extract(*batch) for batch in evidence.batches
    ]
    # Before resampling, windows of equal duration differ in shape.
    channels, length = np.min([part.shape[2:] for part in features], axis=0)
    alike = np.concatenate([part[:, :, :channels, :length] for part in features])
    design = evidence.labels, evidence.patients, evidence.folds
    return permutation_test(alike, *design, permutations, evidence.tested)

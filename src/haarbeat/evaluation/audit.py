"""The audit's settings, its ladder of harmonising steps, and its findings in plain sentences."""

from collections.abc import Iterator
from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt

from haarbeat.preprocess.windows import Preprocess
from haarbeat.settings import Settings

PROBES = {
    "offset": "the offset",
    "amplitude": "the amplitude",
    "out_of_band": "the out-of-band power",
    "quantisation": "the quantisation pattern",
    "rejection_rate": "the rejection rate",
    "age_sex": "age and sex",
}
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


def limit(classes: int) -> float:
    return 1 / classes + TOLERATED * (1 - 1 / classes)


def findings(audit: dict[str, Any]) -> list[str]:
    chance, most = audit["chance"], audit["limit"]
    sentences, passed = [], []
    for name, words in PROBES.items():
        value = audit["probes"][name]
        if value is None:
            sentences.append(f"The cohort does not record {words}.")
        elif value <= most:
            passed.append(words)
        else:
            sure = audit["intervals"][name][0] > chance
            sentences.append(
                f"From {words} alone, unseen patients are classed with a balanced accuracy "
                f"of {value:.2f} (chance is {chance:.2f}): "
                + (_meaning(name) if sure else "with so few patients, that may be luck.")
            )
    if passed:
        sentences.append(f"At or below {most:.2f}, and so no shortcut: {', '.join(passed)}.")
    test, gap = audit["permutation"], audit["gap"]
    verdict = "better" if test["p_value"] < 0.05 else "no better"
    sentences.append(
        f"The features tell the classes apart {verdict} "
        f"than with labels shuffled among patients ({test['balanced_accuracy']:.2f} by nearest "
        f"neighbours, p = {test['p_value']:.3f})."
    )
    sentences.append(
        f"The model {gap['model']} scores {gap['random_windows']:.3f} on random windows, which "
        f"leak, and {gap['patient_wise']:.3f} on unseen patients."
    )
    signal = [name for name in audit["ladder"][0] if name in PROBES]
    clean = [r["step"] for r in audit["ladder"] if all(r[name] <= most for name in signal)]
    if not clean:
        sentences.append("No rung of the ladder is free of the recorder's marks.")
    elif clean[0] != audit["ladder"][0]["step"]:
        sentences.append(
            f"On the ladder, the recorder's marks are gone after the step '{clean[0]}'."
        )
    if audit["class_is_source"]:
        sentences.append(
            "Each class comes from a source of its own, so passing these probes does not prove "
            "that a model reads the heart: test it on other recorders."
        )
    return sentences


def _meaning(probe: str) -> str:
    if probe == "rejection_rate":
        return "preprocessing treats the classes unequally, so check how much it rejects."
    if probe == "age_sex":
        return "the classes differ in more than the disease, and no preprocessing removes that."
    return "a model can score well here without reading the heart."

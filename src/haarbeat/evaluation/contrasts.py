"""Each configuration against a reference: the difference in a score, and how sure it is."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import yaml

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.evaluation.configurations import SEEDS, Configuration, configurations
from haarbeat.evaluation.differences import Difference, holm, paired_difference
from haarbeat.evaluation.run import Run

SIGNIFICANCE = 0.05
COSTS = ("parameters", "macs", "training_s")
COLUMNS = [
    *("configuration", "reference", "score", "value", "reference_value"),
    *("difference", "low", "high", "p", "p_adjusted", "repeats", "patients"),
    *COSTS,
    *(f"reference_{cost}" for cost in COSTS),
]
SCORE_NAMES = {
    **{name: name.upper() for name in ("auc", "auprc", "ppv", "npv", "mcc", "f1")},
    **{"macro_auc": "macro AUC", "brier": "Brier score"},
}
LEVEL_NAMES = {"by_record": "by recording", "patient_mean": "by patient", "patient_vote": "by vote"}


def contrasts(
    runs: Sequence[Run],
    reference: Sequence[str] = (),
    score: str = "auc",
    margin: float | None = None,
) -> pd.DataFrame:
    """Return contrasts.csv, with one row for each configuration that is not a reference.

    Args:
        runs: Runs that differ only in a seed are pooled as repeats.
        reference: Settings that pick the reference, such as `features.wavelet=integer_haar`. If
            several configurations have them, each other one is compared with the most similar.
            By default, the reference is the first configuration of each cohort and protocol.
        score: A path in metrics.json, such as `auc`, `sensitivity` or `by_record.auc`.
        margin: The largest loss in the score that would not matter.
    """
    everyone = configurations(runs)
    pairs = _named_pairs(everyone, reference) if reference else _default_pairs(everyone)
    return contrast_table(pairs, score, margin)


def contrast_table(
    pairs: Sequence[tuple[Configuration, Configuration]], score: str, margin: float | None = None
) -> pd.DataFrame:
    """Return one row for each pair of a configuration and its reference."""
    if margin is not None and not 0 < margin < 1:
        raise HaarbeatError(f"the margin must be above 0 and below 1, such as 0.02, not {margin}")
    table = pd.DataFrame([_row(*pair, score) for pair in pairs], columns=COLUMNS)
    table["p_adjusted"] = holm(table.p.to_numpy())
    if margin is not None:
        gain, loss = (table.high, -table.low)[:: _direction(score)]
        table = table.assign(
            margin=margin, reference_no_worse=gain < margin, configuration_no_worse=loss < margin
        )
    return table.assign(sentence=[_sentence(row) for _, row in table.iterrows()])


def contrast(first: Configuration, second: Configuration, score: str = "auc") -> Difference:
    """Return the first's score minus the second's, paired by patient and averaged over repeats."""
    if problem := _why_unpaired(first, second):
        raise HaarbeatError(
            f"{first.label} and {second.label} cannot be compared, because {problem}: a paired "
            "test needs the same test patients under the same labels, so run both on one cohort "
            "and protocol"
        )
    return paired_difference(
        *(first.repeats(score), second.repeats(score)),
        seeds=(first.seeds, second.seeds),
        tested_per_trained=max(_tested_per_trained(one.first) for one in (first, second)),
    )


def score_name(score: str) -> str:
    """Name a score by its path in metrics.json: `by_record.auc` is "AUC by recording"."""
    level, _, name = score.rpartition(".")
    return f"{SCORE_NAMES.get(name, name.replace('_', ' '))} {LEVEL_NAMES.get(level, '')}".strip()


def _tested_per_trained(run: Run) -> float:
    trained = max((len(fold.train) for fold in run.info.folds), default=0)
    return sum(len(fold.test) for fold in run.info.folds) / trained if trained else 0


def _why_unpaired(first: Configuration, second: Configuration) -> str:
    one, other = first.first, second.first
    if one.task != other.task:
        return "they have different classes"
    if len(_patients(first) & _patients(second)) < 2:
        return "they share fewer than two test patients"
    if one.info.data_digest != other.info.data_digest:
        labels = [
            run.predictions.filter(["patient", "record", "label", "labels"]).drop_duplicates()
            for run in (one, other)
        ]
        if pd.concat(labels).drop_duplicates().duplicated(["patient", "record"]).any():
            return "they give a recording different labels"
    return ""


def _patients(configuration: Configuration) -> set[str]:
    return {patient for run in configuration.runs for patient in run.predictions.patient.unique()}


def _default_pairs(everyone: list[Configuration]) -> list[tuple[Configuration, Configuration]]:
    references: dict[tuple[str, str], Configuration] = {}
    pairs = []
    for one in everyone:
        reference = references.setdefault((one.first.info.data_digest, one.first.protocol), one)
        if reference is not one and not _why_unpaired(one, reference):
            pairs.append((one, reference))
    return pairs


def _named_pairs(
    everyone: list[Configuration], wanted: Sequence[str]
) -> list[tuple[Configuration, Configuration]]:
    chosen = [all(_has(one, setting) for setting in wanted) for one in everyone]
    named, labels = " ".join(wanted), "; ".join(one.label for one in everyone)
    if not any(chosen):
        raise HaarbeatError(f"no run has {named}: choose the reference from {labels}")
    if all(chosen):
        raise HaarbeatError(
            f"every run has {named}, so there is nothing to compare it with: name a setting that "
            f"the sweep varied. Its configurations are: {labels}"
        )
    references = [one for one, is_reference in zip(everyone, chosen, strict=True) if is_reference]
    others = [one for one, is_reference in zip(everyone, chosen, strict=True) if not is_reference]
    return [(one, _most_similar(one, references)) for one in others]


def _has(configuration: Configuration, setting: str) -> bool:
    key, equals, text = setting.lstrip("+").partition("=")
    if not equals or key in SEEDS:
        raise HaarbeatError(
            f"{setting} cannot name a reference: write KEY=VALUE for a setting other than a seed, "
            "such as features.wavelet=integer_haar"
        )
    settings = configuration.settings | {"experiment": configuration.first.info.experiment}
    if settings.get("features.kind") == "Samples":
        settings["features.wavelet"] = "raw"
    spellings: list[Any] = [text]
    with suppress(yaml.YAMLError, ValueError):
        spellings.append(yaml.safe_load(text))
        spellings.append(float(text))  # YAML reads 1e-3 as text
    return settings.get(key, settings.get(f"{key}.name")) in spellings


def _most_similar(one: Configuration, references: list[Configuration]) -> Configuration:
    def distance(other: Configuration) -> tuple[bool, int]:
        keys = one.settings.keys() | other.settings.keys()
        differing = sum(one.settings.get(key) != other.settings.get(key) for key in keys)
        return one.first.info.data_digest != other.first.info.data_digest, differing

    closest = min(map(distance, references))
    best, *tied = (other for other in references if distance(other) == closest)
    if tied:
        raise HaarbeatError(
            f"{one.label} could be compared with {best.label} or with {tied[0].label}: "
            "give --reference again, with a setting that tells them apart"
        )
    return best


def _row(one: Configuration, reference: Configuration, score: str) -> dict[str, Any]:
    test = contrast(one, reference, score)
    return {
        **{"configuration": one.label, "reference": reference.label, "score": score},
        **{"value": one.estimate(score).value, "reference_value": reference.estimate(score).value},
        **vars(test),
        **{"repeats": len(one.runs), "patients": len(_patients(one) & _patients(reference))},
        **_costs(one),
        **{f"reference_{name}": cost for name, cost in _costs(reference).items()},
    }


def _costs(configuration: Configuration) -> dict[str, float]:
    files = (run.folder / "cost.json" for run in configuration.runs)
    costs = pd.DataFrame([read_json(file) for file in files if file.exists()], columns=COSTS)
    return costs.astype(float).median().to_dict()


def _direction(score: str) -> int:
    """1 if a higher score is better, and -1 if a lower one is."""
    return -1 if score.endswith("brier") else 1


def _sentence(row: pd.Series) -> str:
    one, reference, score = row.configuration, row.reference, score_name(row.score)
    if np.isnan(row.difference):
        return f"{one} cannot be compared with {reference}, because the {score} is undefined."
    if row.p_adjusted >= SIGNIFICANCE:
        verdict = "is not shown to differ from"
    else:
        verdict = f"is {'better' if row.difference * _direction(row.score) > 0 else 'worse'} than"
    p = "< 0.001" if row.p_adjusted < 0.001 else f"= {row.p_adjusted:.3f}"
    repeats = "1 repeat" if row.repeats == 1 else f"{row.repeats} repeats"
    sentence = (
        f"{one} {verdict} {reference}: its {score} is {row.value:.3f} against "
        f"{row.reference_value:.3f}, a difference of {row.difference:+.3f} (95 % interval "
        f"{row.low:+.3f} to {row.high:+.3f}; adjusted p {p}; {row.patients:,} patients, {repeats})."
    )
    if "margin" not in row:
        return sentence
    if row.reference_no_worse:
        return f"{sentence} {reference} is no worse, within the margin of {row.margin:g}."
    if min(row.low * _direction(row.score), row.high * _direction(row.score)) > row.margin:
        return f"{sentence} {reference} is worse by more than the margin of {row.margin:g}."
    return f"{sentence} {reference} may be worse by more than the margin of {row.margin:g}."

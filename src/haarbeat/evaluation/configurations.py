"""Runs that differ only in `seed` or `protocol.seed` are repeats of one configuration."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from haarbeat.core.files import digest
from haarbeat.evaluation.differences import pool_repeats
from haarbeat.evaluation.estimate import Estimate
from haarbeat.evaluation.multilabel import LabelPredictions
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.run import Run

SEEDS = ("seed", "protocol.seed")
# The groups of settings that decide a result. The others say where and how fast a run is made.
GROUPS = ("cohort", "preprocess", "leads", "features", "model", "train", "protocol", "decision")


@dataclass(frozen=True)
class Configuration:
    """One choice of settings, and the runs that repeat it.

    A `score` is a path in metrics.json, such as `auc`, `sensitivity` or `by_record.auc`.

    Attributes:
        runs: The repeats, in order of their seeds.
        settings: The settings by their dotted keys, without the seeds.
        label: The settings that set it apart from the others, such as `features.wavelet=db4`.
    """

    runs: tuple[Run, ...]
    settings: dict[str, Any]
    label: str

    @property
    def first(self) -> Run:
        return self.runs[0]

    @property
    def seeds(self) -> list[tuple[int, ...]]:
        return list(map(_seeds, self.runs))

    @cached_property
    def predictions(self) -> list[Predictions | LabelPredictions]:
        return [
            run.task.read(run.predictions, [fold.threshold for fold in run.info.folds])
            for run in self.runs
        ]

    def mean(self, score: str = "auc") -> float:
        """Return the mean over the repeats. It is NaN if any repeat leaves the score undefined."""
        return float(np.mean(self._values(score)))

    def sd(self, score: str = "auc") -> float:
        """Return the standard deviation over the repeats, or NaN if there is only one."""
        return float(np.std(self._values(score), ddof=1)) if len(self.runs) > 1 else np.nan

    def repeats(self, score: str = "auc") -> list[Estimate]:
        """Return each repeat's score, computed from its saved predictions."""
        return [own.estimate(score) for own in self.predictions]

    def estimate(self, score: str = "auc") -> Estimate:
        """Return the mean, whose interval counts the variation between patients and repeats."""
        return pool_repeats(self.repeats(score), self.seeds)

    def interval(self, score: str = "auc") -> list[float] | None:
        """Return the interval of `estimate`, without reading the predictions of a single run."""
        # A run without `by_record` was saved with narrower intervals, which covered too rarely.
        if len(self.runs) == 1 and "by_record" in self.first.metrics:
            return _find(self.first.metrics["intervals"], score)
        return self.estimate(score).interval()

    def _values(self, score: str) -> list[float]:
        saved = (_find(run.metrics, score) for run in self.runs)
        return [np.nan if value is None else value for value in saved]


def configurations(runs: Sequence[Run]) -> list[Configuration]:
    """Group runs into configurations, in the order in which each first appears.

    A run that was saved twice counts once.
    """
    groups: dict[str, dict[Any, Run]] = {}
    for run in runs:
        repeat = _seeds(run), run.metrics.get("auc"), run.metrics.get("accuracy")
        groups.setdefault(configuration_key(run), {}).setdefault(repeat, run)
    members = [tuple(sorted(group.values(), key=_seeds)) for group in groups.values()]
    settings = [settings_of(own[0]) for own in members]
    labels = [
        _label(own, settings) or group[0].name for own, group in zip(settings, members, strict=True)
    ]
    return list(map(Configuration, members, settings, labels))


def ranked(candidates: Sequence[Configuration], score: str = "auc") -> list[Configuration]:
    """Sort configurations by their mean score, best first. Those that leak go last."""
    return sorted(
        candidates, key=lambda one: (one.first.info.leaks, -np.nan_to_num(one.mean(score)))
    )


def configuration_key(run: Run) -> str:
    """Return a text that is equal for the repeats of one configuration."""
    # The digest identifies the data, wherever its files were kept.
    settings = {key: value for key, value in settings_of(run).items() if key != "cohort.path"}
    return digest([run.info.data_digest, sorted(settings.items())])


def settings_of(run: Run) -> dict[str, Any]:
    """Return a run's settings by their dotted keys, less the seeds and what is switched off."""
    settings = dict(_flatten({key: run.config[key] for key in run.config if key in GROUPS}))
    if choices := run.config.get("choices"):  # a nested search chose anew in each fold and repeat
        settings |= dict.fromkeys(choices[0]["chosen"], "searched")
    if model := getattr(run.info, "validates", None):
        settings["validates"] = model
    return {key: value for key, value in settings.items() if key not in SEEDS}


def _seeds(run: Run) -> tuple[int, ...]:
    return tuple(_find(run.config, key) or 0 for key in SEEDS)


def _find(nested: Any, path: str) -> Any:
    for key in path.split("."):
        nested = nested.get(key) if isinstance(nested, dict) else None
    return nested


def _flatten(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A run from an earlier release may lack a key that is switched off, so none is kept."""
    unused = () if settings.get("jitter") else ("jitter", "jitter_share")
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif key not in unused and value not in (None, []):
            yield f"{prefix}{key}", value


def _label(own: dict[str, Any], everyone: list[dict[str, Any]]) -> str:
    """Name each preset that varies, and each setting that varies within one preset."""
    words = []
    for key in dict.fromkeys(key for settings in [own, *everyone] for key in settings):
        group, _, rest = key.partition(".")
        preset = f"{group}.name"
        peers = [one for one in everyone if key == preset or one.get(preset) == own.get(preset)]
        if any(peer.get(key) != own.get(key) for peer in peers) and (key in own or key != preset):
            words.append(f"{group if rest == 'name' else key}={_as_typed(own.get(key))}")
    return " ".join(words)


def _as_typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_typed, value))}]"
    return value if isinstance(value, str) else json.dumps(value)

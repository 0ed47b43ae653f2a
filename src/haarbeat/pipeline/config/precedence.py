"""How typed overrides combine with presets, where haarbeat's rule differs from Hydra's."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import hydra
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

GROUPS = ("cohort", "preprocess", "features", "model", "train", "protocol")


def restoring(composed: DictConfig, typed: Sequence[str]) -> list[str]:
    """Return overrides that make a typed preset win over an experiment's values.

    Hydra must be initialised. Put the result before the typed overrides, so that a typed
    `protocol.folds=3` still wins over the preset.
    """
    values = dict(override.partition("=")[::2] for override in typed)
    groups = [group for group in GROUPS if re.fullmatch(r"[\w-]+", values.get(group, ""))]
    found = dict(_leaves(OmegaConf.to_container(composed)))
    return [
        f"++{key}={json.dumps(value)}"
        for group in groups
        for key, value in _leaves(_preset(group, values[group]))
        if key not in values and found.get(key, ...) != value
    ]


@dataclass(frozen=True)
class PartialKeys:
    """Typed keys that only some of a sweep's presets have. They apply to those presets.

    `features=raw,ca features.level=4,6` thus gives three runs, since raw samples have no level.
    """

    lacking: dict[str, list[str]] = field(default_factory=dict)  # by key, the presets without it
    first: dict[str, str] = field(default_factory=dict)  # by key, its first value in the sweep

    @classmethod
    def among(cls, overrides: Sequence[Override]) -> "PartialKeys":
        """Find them among a sweep's overrides. Hydra must be initialised."""
        found = cls()
        swept = {
            one.key_or_group: list(one.sweep_string_iterator())
            for one in overrides
            if one.key_or_group in GROUPS and one.is_choice_sweep()
        }
        for one in overrides:
            key, (group, dot, _) = one.get_key_element(), one.get_key_element().partition(".")
            if not dot or group not in swept or one.is_interval_sweep():
                continue
            lacking = [name for name in swept[group] if not _has_key(_preset(group, name), key)]
            if 0 < len(lacking) < len(swept[group]):
                found.lacking[key] = [f"{group}={name}" for name in lacking]
                if one.is_sweep_override():
                    found.first[key] = next(one.sweep_string_iterator())
        return found

    def for_hydra(self, override: str) -> str:
        """Return the override in a form that Hydra accepts for every preset."""
        return f"++{override}" if override.partition("=")[0] in self.lacking else override

    def for_job(self, overrides: Sequence[str]) -> list[str] | None:
        """Return the overrides that apply to a job, or None if it would repeat another job."""
        kept = []
        for override in overrides:
            key, _, value = override.removeprefix("++").partition("=")
            if key not in self.lacking:
                kept.append(override)
            elif set(self.lacking[key]).isdisjoint(overrides):
                kept.append(f"{key}={value}")
            elif value != self.first.get(key, value):
                return None
        return kept


def _has_key(preset: Any, key: str) -> bool:
    return any(leaf == key or leaf.startswith(f"{key}.") for leaf, _ in _leaves(preset))


def _preset(group: str, name: str) -> Any:
    """Return a preset's values. A cohort may override `preprocess`, so that group must exist."""
    beside = ["+preprocess=harmonised"] if group == "cohort" else []
    values: Any = OmegaConf.to_container(hydra.compose(overrides=[*beside, f"+{group}={name}"]))
    return {key: value for key, value in values.items() if not (beside and key == "preprocess")}


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict):
        yield key, value
        return
    for name, inner in value.items():
        yield from _leaves(inner, f"{key}.{name}" if key else name)

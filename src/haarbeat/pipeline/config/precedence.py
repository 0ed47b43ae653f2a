"""What is typed wins. Hydra alone lets an experiment's values beat those of a typed preset."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import hydra
from omegaconf import DictConfig, OmegaConf

GROUPS = ("cohort", "preprocess", "features", "model", "train", "protocol")


def restoring(composed: DictConfig, typed: Sequence[str]) -> list[str]:
    """Overrides that give the typed presets their values back. Hydra must be initialised.

    They go before the typed ones, so that a typed `protocol.folds=3` still has the last word.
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


def _preset(group: str, name: str) -> Any:
    """A cohort may choose its preprocessing, and so needs one to replace."""
    beside = ["+preprocess=harmonised"] if group == "cohort" else []
    values: Any = OmegaConf.to_container(hydra.compose(overrides=[*beside, f"+{group}={name}"]))
    return {key: value for key, value in values.items() if not (beside and key == "preprocess")}


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict):
        yield key, value
        return
    for name, inner in value.items():
        yield from _leaves(inner, f"{key}.{name}" if key else name)

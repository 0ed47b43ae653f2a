"""The names under which MLflow shows runs, metrics and parameters."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from haarbeat.core.files import digest
from haarbeat.core.settings import shown

MAX_NAME = 250  # characters
SYMBOLS = {"<": "_lt_", ">": "_gt_", "≤": "_le_", "≥": "_ge_", "=": "_eq_"}
SYMBOLS |= {"%": "pct", "+": "_plus"}


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the values at any depth, under keys such as `model.dropout`."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        inner = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{key}.") if inner else {f"{prefix}{key}": value}
    return flat


def valid_keys(keys: Iterable[str]) -> dict[str, str]:
    """Map each key to a distinct name that MLflow accepts. A key may contain any class label.

    Examples:
        >>> valid_keys(["recall.EF<40%", "recall.EF>40%"])["recall.EF<40%"]
        'recall.EF_lt_40pct'
    """
    names = {key: re.sub(r"[^\w.-]", lambda m: SYMBOLS.get(m[0], "_"), key) for key in keys}
    uses = Counter(name.casefold() for name in names.values())  # some databases ignore case
    return {
        key: name
        if uses[name.casefold()] == 1 and len(name) <= MAX_NAME
        else f"{name[: MAX_NAME - 7]}_{digest(key)[:6]}"
        for key, name in names.items()
    }


def run_name(title: str, leaks: bool) -> str:
    """Return the title with LEAKING first, where a narrow column cannot cut it off."""
    return ("LEAKING " + re.sub("[- ]?LEAKING", "", title) if leaks else title)[:MAX_NAME]


def source_tags(overrides: Sequence[str], commit: str | None) -> dict[str, str | None]:
    """Return the tags that give the command which made a run, and its commit."""
    command = f"haarbeat run {shown(overrides)}".strip()
    # MLflow takes the source for a path, and shows only what follows its last slash.
    source = re.sub(r"=\S*[/\\]\S*", "=…", command).replace("/", " ")
    return {
        "command": command[:5000],
        "mlflow.source.name": source[:1000],
        "mlflow.source.type": "LOCAL",
        "mlflow.source.git.commit": commit,
    }

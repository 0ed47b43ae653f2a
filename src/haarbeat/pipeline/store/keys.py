"""The one rule for what a cache key holds: a function's code, and the content of its arguments.

A cached function reads nothing but its arguments, so nothing that made an entry can change unseen.
"""

import hashlib
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import singledispatch
from pathlib import Path
from typing import Any

import numpy as np

from haarbeat.cohorts.cohort import Record
from haarbeat.core.code import code_digest
from haarbeat.core.files import digest, file_digest
from haarbeat.core.settings import Settings
from haarbeat.models.spec import Model

SEAL = "SHA256.json"  # marks a cache entry, and lists its files


def key(function: Callable[..., Any], *arguments: Any) -> str:
    return digest([code_digest(function.__module__), function.__qualname__, content(arguments)])


@singledispatch
def content(value: Any) -> Any:
    """What stands for a value in a key. JSON can hold it, and it has no path of this machine."""
    if is_dataclass(value):
        return {field.name: content(getattr(value, field.name)) for field in fields(value)}
    return value


@content.register(list)
@content.register(tuple)
def _(values: list[Any] | tuple[Any, ...]) -> Any:
    return list(map(content, values))


@content.register(np.ndarray)
def _(array: Any) -> Any:
    return array.shape, hashlib.sha256(array.tobytes()).hexdigest()


@content.register
def _(path: Path) -> Any:
    """A cache entry's name is its key already."""
    if path.is_dir():
        return path.name if (path / SEAL).exists() else content(sorted(path.iterdir()))
    return (path.parent.name, path.name) if path.with_name(SEAL).exists() else file_digest(path)


@content.register
def _(record: Record) -> Any:
    """Its digest stands for its files. Statements reach a model as labels, not through windows."""
    return {
        name: value for name, value in vars(record).items() if name not in ("path", "statements")
    }


@content.register
def _(settings: Settings) -> Any:
    """A preset's name changes no result, and its class may bring code of its own."""
    values = settings.model_dump(mode="json", exclude={"name"})
    return values, code_digest(getattr(settings, "target", None) or type(settings).__module__)


@content.register
def _(model: Model) -> Any:
    values = model.model_dump(mode="json", exclude={"name", "weights"})
    return values, code_digest(model.target), list(map(file_digest, model.starting_files()))

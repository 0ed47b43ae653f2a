"""The one rule for what a cache key holds: a function's code, and the content of its arguments.

A cached function reads nothing but its arguments, so no input of an entry can change unnoticed.
To say what stands for a new type of argument, use `content.register`.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from functools import singledispatch
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Record
from haarbeat.core.code import class_digest, code_digest, targets_in, users_modules
from haarbeat.core.files import digest, file_digest
from haarbeat.core.settings import Settings
from haarbeat.models.spec import Model

SEAL = "SHA256.json"  # marks a cache entry, and lists its files


def key(function: Callable[..., Any], *arguments: Any) -> str:
    return digest([code_digest(function.__module__), function.__qualname__, content(arguments)])


@singledispatch
def content(value: Any) -> Any:
    """Return what stands for a value in a key. It is JSON, and holds no path of this machine."""
    if is_dataclass(value):
        values = {field.name: content(getattr(value, field.name)) for field in fields(value)}
        return _class_of(value), values
    return value


@content.register(list)
@content.register(tuple)
def _(values: list[Any] | tuple[Any, ...]) -> Any:
    return list(map(content, values))


@content.register(dict)
def _(values: dict[Any, Any]) -> Any:
    return {repr(name): content(value) for name, value in values.items()}


@content.register(type)
@content.register(FunctionType)
def _(code: Any) -> Any:
    return code.__qualname__, code_digest(code.__module__)


@content.register(np.ndarray)
@content.register(np.generic)
def _(array: Any) -> Any:
    data = repr(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
    return array.shape, str(array.dtype), hashlib.sha256(data).hexdigest()


@content.register(pd.Series)
@content.register(pd.DataFrame)
def _(table: Any) -> Any:
    columns = pd.DataFrame(table).items()
    values = [(repr(name), str(one.dtype), content(one.to_numpy())) for name, one in columns]
    return content(table.index.to_numpy()), values


@content.register
def _(path: Path) -> Any:
    """A cache entry's name is its key already."""
    if not path.is_dir():
        return (path.parent.name, path.name) if path.with_name(SEAL).exists() else file_digest(path)
    if (path / SEAL).exists():
        return path.name
    return {inner.name: content(inner) for inner in path.iterdir()}


@content.register
def _(record: Record) -> Any:
    """Its digest stands for its files. Statements reach a model as labels, not through windows."""
    values = vars(record).copy()
    del values["path"], values["statements"]
    return _class_of(record), values


@content.register
def _(settings: Settings) -> Any:
    """A preset's name changes no result, and its class may bring code of its own."""
    return _class_of(settings), _values_and_code(settings, {"name"})


@content.register
def _(model: Model) -> Any:
    weights = list(map(file_digest, model.starting_files()))
    return _values_and_code(model, {"name", "weights"}), weights


def files_named_by(settings: Settings) -> list[Path]:
    """Return the files that the settings of a user's class name, since it may read them."""
    values = settings.model_dump(mode="json", by_alias=True, exclude={"name", "weights"})
    if not users_modules(values.get("_target_") or "haarbeat"):
        return []
    paths = (os.path.expanduser(text) for text in _texts(values))  # noqa: PTH111
    return [Path(path) for path in paths if os.path.isfile(path)]  # noqa: PTH113  (it never raises)


def _values_and_code(settings: Settings, left_out: set[str]) -> Any:
    values = settings.model_dump(mode="json", by_alias=True, exclude=left_out)
    # Order counts within a setting, as it does among callbacks.
    texts = {name: json.dumps(value) for name, value in values.items()}
    code = {target: code_digest(target) for target in targets_in(values)}
    return texts, code, sorted(map(file_digest, files_named_by(settings)))


def _class_of(value: object) -> tuple[str, str]:
    return type(value).__qualname__, class_digest(type(value))


def _texts(values: Any) -> Iterator[str]:
    if isinstance(values, str):
        yield values
    elif isinstance(values, dict | list):
        for value in values.values() if isinstance(values, dict) else values:
            yield from _texts(value)

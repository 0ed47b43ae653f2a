"""A user's own code, which a YAML file names by `_target_`."""

import importlib
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from pydantic import BeforeValidator, ConfigDict, Field

from haarbeat.core.code import class_digest, targets_in, users_modules
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.settings import Settings

_imported: dict[str, tuple[Path, bytes]] = {}  # each user's module, as it was when imported
_searched: list[str] = []  # the folder that is on sys.path for them


class Extension(Settings):
    """Settings with behaviour. A subclass's fields are the keys of its YAML file."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: str
    target: str | None = Field(default=None, alias="_target_", exclude_if=lambda name: name is None)


def one_of(base: type[Extension], key: str, own: Mapping[str, type[Extension]]) -> BeforeValidator:
    """Checks settings as the class that `_target_` names, or else as ours under `key`."""

    def choose(values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        if target := values.get("_target_"):
            chosen = resolve(str(target))
            if not (isinstance(chosen, type) and issubclass(chosen, base)):
                public = base.__name__.removeprefix("Base")
                raise ValueError(f"{target} must be a subclass of haarbeat.extend.{public}")
            class_digest(chosen)  # now, before its file can be edited
        elif not (chosen := own.get(str(values.get(key)))):
            raise ValueError(f"{key} should be one of {', '.join(own)}; or give a _target_")
        if getattr(chosen, "__abstractmethods__", None):
            raise ValueError(f"{target} must define {', '.join(chosen.__abstractmethods__)}")
        return chosen.model_validate(values)

    return BeforeValidator(choose)


def search(folder: Path, first: bool = False) -> None:
    """Look for users' modules in this folder, and no longer in the one before it.

    A workspace comes last, so that its `random.py` cannot break a library.
    """
    for earlier in _searched:
        if earlier in sys.path:
            sys.path.remove(earlier)
    _searched[:] = [str(folder)] if first or str(folder) not in sys.path else []
    for entry in _searched:
        sys.path.insert(0 if first else len(sys.path), entry)
    importlib.invalidate_caches()


def resolve(target: str) -> Any:
    """Import the object with this dotted name. A user's is imported again after any edit."""
    _forget_edited(users_modules(target))
    module, _, name = target.rpartition(".")
    try:
        return _find(module, [name])
    except Exception as error:  # a user's module may raise anything
        cause = f"{type(error).__name__}: {str(error).splitlines()[0] if str(error) else ''}"
        raise HaarbeatError(
            f"{target} cannot be imported ({cause}). `_target_` is FILE.NAME, for a Python file "
            "at the workspace's root whose name is not that of a library"
        ) from error


def instantiated(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, with each nested `_target_` built as Hydra's `instantiate` builds it."""
    if not (targets := targets_in(dict(arguments))):
        return dict(arguments)
    from hydra.errors import InstantiationException  # slow to import
    from hydra.utils import instantiate

    for target in targets:
        resolve(target)  # to import an edited file again, and to explain a wrong name
    try:
        return instantiate(dict(arguments), _convert_="all")
    except InstantiationException as error:
        raise HaarbeatError(" ".join(str(error).splitlines()[:2])) from error


def _find(module: str, attributes: list[str]) -> Any:
    try:
        found = importlib.import_module(module)
    except ModuleNotFoundError as error:
        parent, _, name = module.rpartition(".")
        if error.name != module or not parent:
            raise
        return _find(parent, [name, *attributes])  # it may be a class, and the name its method
    for attribute in attributes:
        found = getattr(found, attribute)
    return found


def _forget_edited(modules: Mapping[str, Path]) -> None:
    """Unload edited modules, or a notebook would cache old code's result under the new key."""
    now = {module: (file, file.read_bytes()) for module, file in modules.items()}
    if any(_imported.get(module) != state for module, state in now.items()):
        for module, file in modules.items():
            sys.modules.pop(module, None)
            # Python checks bytecode only by the source's time and size, so it can miss an edit.
            with suppress(OSError):
                Path(cache_from_source(str(file))).unlink()
        _imported.update(now)

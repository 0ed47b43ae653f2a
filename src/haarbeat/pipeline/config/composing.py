"""From Hydra's files and a user's overrides to checked settings, or to a short message."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import (
    ConfigCompositionException,
    HydraException,
    MissingConfigException,
    OverrideParseException,
)
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import ValidationError

from haarbeat.core import extension
from haarbeat.core.errors import HaarbeatError, install
from haarbeat.core.settings import Settings, explain, shown
from haarbeat.pipeline.config.precedence import restoring
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.store.workspace import Workspace

PATH_KEYS = ("run_dir", "cohort.path", "cohort.hosp")
TEXT_KEYS = ("cohort.positive", "cohort.target", "cohort.unit", "cohort.dataset")
UNKNOWN_KEY = r"Could not override '([^']+)'"
PLUGINS = {
    "hydra/sweeper/optuna": "search",
    "hydra/launcher/submitit_slurm": "cluster",
    "hydra/launcher/submitit_local": "cluster",
}


def check(workspace: Workspace, composed: DictConfig, overrides: Sequence[str]) -> Config:
    return validate(workspace, resolved(composed), overrides)


def resolved(composed: DictConfig) -> Any:
    with plain_errors():
        return OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)


def validate(workspace: Workspace, values: dict[str, Any], overrides: Sequence[str]) -> Config:
    extension.search(workspace.root)
    with plain_errors():
        return Config.model_validate(values | {"overrides": overrides})


def compose(workspace: Workspace, overrides: Sequence[str], planned: Sequence[str] = ()) -> Config:
    """Return checked settings. Presets in `planned` come from a file, so an experiment wins."""
    before, typed = list(map(quote_path, planned)), list(map(quote_path, overrides))
    with reading(workspace):
        composed, overrides = compose_with_new_keys([*before, *typed])
        before, typed = overrides[: len(before)], overrides[len(before) :]
        if restored := restoring(composed, typed):
            composed = hydra.compose("config", [*before, *restored, *typed])
        return check(workspace, composed, [*before, *typed])


def compose_with_new_keys(overrides: Sequence[str], **options: Any) -> tuple[DictConfig, list[str]]:
    """Compose, and return the overrides too. A key that an older conf/ lacks is given a `+`."""
    try:
        return hydra.compose("config", list(overrides), **options), list(overrides)
    except ConfigCompositionException as error:
        key = (re.findall(UNKNOWN_KEY, str(error)) or [""])[0]
        added = [f"+{one}" if one.startswith(f"{key}=") else one for one in overrides]
        if added == list(overrides) or key.split(".")[0] not in ("cohort", "train", "decision"):
            raise
        composed, added = compose_with_new_keys(added, **options)
        if not is_declared(composed, key):
            raise
        return composed, added


def is_declared(composed: DictConfig, key: str) -> bool:
    """Whether the code has a default for this key of `cohort`, `train` or `decision`."""
    group, _, name = key.partition(".")
    declared: Any = Config.model_fields[group].annotation
    if group == "cohort":
        kinds = {get_args(one.model_fields["kind"].annotation): one for one in get_args(declared)}
        declared = kinds.get((composed.cohort.get("kind"),), Settings)
    return name in declared.model_fields


@contextmanager
def reading(workspace: Workspace) -> Iterator[None]:
    """Within this block, Hydra composes from the workspace's settings."""
    GlobalHydra.instance().clear()
    with plain_errors(), hydra.initialize_config_dir(str(workspace.conf), version_base="1.3"):
        yield


def quote_path(override: str) -> str:
    """Quote a path or a label, since Hydra accepts spaces, signs and accents only in quotes."""
    key, _, value = override.partition("=")
    name = key.lstrip("+")
    # A plain list such as a,b stays a sweep.
    odd_text = name in TEXT_KEYS and re.search(r"[^\w.,*+-]", value, re.ASCII)
    if (odd_text or name in PATH_KEYS) and value not in ("", "null") and value[0] not in "'\"":
        return override if odd_text and value.startswith("${") else f"{key}={quoted(value)}"
    return override


def quoted(path: str | Path) -> str:
    """Return a path as a quoted string of Hydra's grammar."""
    return QuotedString(str(path), Quote.single).with_quotes()


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn the errors of Hydra, YAML and the checks into short messages."""
    try:
        yield
    except ValidationError as error:
        raise HaarbeatError(explain(error)) from error
    except MissingConfigException as error:
        for plugin, extra in PLUGINS.items():
            if error.missing_cfg_file == plugin:
                raise HaarbeatError(f"{plugin} is not installed: {install(extra)}") from error
        choices = f": choose from {', '.join(error.options)}" if error.options else ""
        wanted = str(error.missing_cfg_file).replace("/", "=")
        raise HaarbeatError(f"there is no {wanted}{choices}") from error
    except OverrideParseException as error:
        typed = shown([error.override]) or error.override.partition("=")[0]
        raise HaarbeatError(
            f"the settings cannot be read at {typed}: write KEY=VALUE, and quote a value with "
            "special characters, as in \"cohort.classes=[normal,'EF<40%']\""
        ) from error
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        if unknown := re.match(UNKNOWN_KEY, str(error)):
            cause = f"there is no setting {unknown[1]}"
        else:
            text = re.split(r"\n(?:See https|Config search|\s+full_key)", str(error))[0]
            cause = f"the settings cannot be read: {' '.join(text.split())}"
        raise HaarbeatError(f"{cause}. `haarbeat run --cfg job` shows them all") from error

"""`haarbeat rerun`: repeat a run from its own stored settings, and name what has changed."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import yaml
from omegaconf import OmegaConf

from haarbeat.core import extension
from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.run import Run
from haarbeat.evaluation.run_info import RunInfo
from haarbeat.pipeline.config.composing import plain_errors
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.execute import execute
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import Workspace

# These say where a run is made and where its data are. Any other would make it a new experiment.
CHANGEABLE = ("run_dir", "workers", "tracking", "download", "cohort.path", "train.accelerator")
PATHS = ("run_dir", "cohort.path")


class StoredConfig(Config):
    """A run does not store the settings of other commands, and does not need them."""

    audit: Any = None
    external: Any = None
    study: Any = None


def rerun(workspace: Workspace, earlier: Run, overrides: Sequence[str]) -> Run:
    """Repeat `earlier` without reading conf/."""
    if earlier.info.validates:
        raise HaarbeatError(
            f"{earlier.folder} is a validation, which trains nothing: repeat it with "
            f"`haarbeat validate {earlier.info.validates}` and the cohort in its config.yaml"
        )
    extension.search(workspace.root)
    with plain_errors():
        settings = _changed(earlier.config | {"run_dir": None}, overrides)
        config = StoredConfig.model_validate(settings | {"overrides": _as_typed(earlier.info)})
    if config.run_folder and earlier.folder.resolve().is_relative_to(config.run_folder.resolve()):
        raise HaarbeatError(f"run_dir={config.run_dir} holds the run itself: choose another folder")
    return execute(Setup(workspace, config), config.run_folder)


def describe_changes(earlier: Run, now: Run) -> str:
    """Return a few lines on how the two runs differ in data, code, libraries and result."""
    changes = list(_changes(earlier, now))
    lines = [f"Differences from {earlier.folder}:", *(f"- {change}" for change in changes)]
    if not changes:
        lines = [f"The data, code and library versions are the same as for {earlier.folder}."]
    scores = now.predictions.filter(regex="^p_")
    same = scores.equals(earlier.predictions.filter(regex="^p_"))
    return "\n".join([*lines, f"The predictions {'are identical' if same else 'differ'}."])


def _changes(earlier: Run, now: Run) -> Iterator[str]:
    old, new = earlier.info, now.info
    if old.data_digest != new.data_digest:
        yield (
            f"The data have changed: their digest was {old.data_digest} ({old.coverage}), and is "
            f"now {new.data_digest} ({new.coverage})."
        )
    elif old.table_digest and old.table_digest != new.table_digest:
        yield "The data have changed: the signals are the same, but not the other columns."
    if [fold.test for fold in old.folds] != [fold.test for fold in new.folds]:
        yield "The test patients are not the same."
    if old.haarbeat_version != new.haarbeat_version:
        yield f"The version of haarbeat was {old.haarbeat_version}, and is {new.haarbeat_version}."
    if old.commit != new.commit:
        yield f"The commit was {old.commit or 'unknown'}, and is {new.commit or 'unknown'}."
    if old.uncommitted_files:
        yield f"The earlier run had uncommitted changes in {', '.join(old.uncommitted_files[:5])}."
    if not old.libraries:
        yield "The earlier run did not record its code or library versions."
    for name, was in old.code_digests.items():
        if new.code_digests.get(name) != was:
            yield f"The code of {name} has changed."
    for name, was in old.libraries.items():
        if (version := new.libraries.get(name, "not installed")) != was:
            yield f"The version of {name} was {was}, and is {version}."


def _changed(stored: dict[str, Any], overrides: Sequence[str]) -> Any:
    settings = OmegaConf.create(stored)
    for override in overrides:
        key, _, text = override.lstrip("+").partition("=")
        if not any(key == allowed or key.startswith(f"{allowed}.") for allowed in CHANGEABLE):
            raise HaarbeatError(
                f"rerun repeats a run's own settings, so it cannot change {key}: use `haarbeat "
                f"run` for that. It can change {', '.join(CHANGEABLE)}"
            )
        value = text.strip("'\"") if key in PATHS else yaml.safe_load(text)
        OmegaConf.update(settings, key, value)
    return OmegaConf.to_container(settings)


def _as_typed(info: RunInfo) -> list[str]:
    """Return the overrides that gave the earlier run its name."""
    experiment = [f"experiment={info.experiment}"] if info.experiment else []
    return experiment + [word for word in re.split(r" (?=[+~]*[\w.]+=)", info.variant) if word]

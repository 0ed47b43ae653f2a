"""The inputs of a stage that dvc.yaml cannot list in advance. DVC or the user is told of each."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from haarbeat.core.code import targets_in, users_modules
from haarbeat.core.progress import say, warn
from haarbeat.pipeline.config.schema import RESULT_KEYS, Config
from haarbeat.pipeline.store.keys import files_named_by
from haarbeat.pipeline.store.workspace import PACKAGE, Workspace

MAX_NAMED = 3  # folders in one warning


def files_read_by(config: Config, groups: Iterable[str]) -> list[Path]:
    """Return the user's code behind these groups of settings, and the files that they name."""
    files: list[Path] = []
    for group in groups:
        settings = getattr(config, group)
        for target in targets_in(settings.model_dump(mode="json", by_alias=True)):
            files += users_modules(target).values()
        files += files_named_by(settings)
        if group == "model" and (weights := config.model.weights):
            files += [path for path in [Path(weights).expanduser()] if path.exists()]
    return files


def add_dependencies(root: Path, stage: str, files: Iterable[Path]) -> None:
    """Add files to the stage's dependencies in dvc.yaml, unless DVC watches them already."""
    if (watched := _watched(root, stage)) is None:
        return warn(f"dvc.yaml has no stage {stage}, so DVC may miss a change to what it reads")
    if not (new := _outside(files, watched)):
        return
    from ruamel.yaml import YAML  # it keeps the file's comments

    editor = YAML()
    editor.indent(sequence=4, offset=2)
    document = editor.load(root / "dvc.yaml")
    names = [_shown(path, root) for path in new]
    document["stages"][stage].setdefault("deps", []).extend(names)
    editor.dump(document, root / "dvc.yaml")
    say(f"{stage} reads {', '.join(names)}, which dvc.yaml now lists")


def warn_of_unwatched_recordings(root: Path, files: Iterable[Path]) -> None:
    """Name the folders of a user's cohort that DVC does not watch.

    They are not added to dvc.yaml, which is shared, because their names may identify patients.
    """
    watched = _watched(root, "fetch") or {(root / "data" / "cohort").resolve()}
    if folders := sorted({file.parent for file in _outside(files, watched)}):
        names = ", ".join(_shown(folder, root) for folder in folders[:MAX_NAMED])
        more = f" and {len(folders) - MAX_NAMED} more" if len(folders) > MAX_NAMED else ""
        warn(
            f"DVC does not watch the cohort's files in {names}{more}. Add them to the deps of "
            "fetch in dvc.yaml, or run `dvc repro --force fetch` whenever they change"
        )


def warn_of_unwatched_settings(workspace: Workspace) -> None:
    """Name what can change a result without any change to a file that DVC watches."""
    root, main = workspace.root, workspace.conf / "config.yaml"
    listed = {
        key
        for stage in _stages(root).values()
        for entry in stage.get("params", [])
        if isinstance(entry, dict) and "conf/config.yaml" in entry
        for key in entry["conf/config.yaml"] or RESULT_KEYS
    }
    if unlisted := sorted(RESULT_KEYS.intersection(yaml.safe_load(main.read_bytes())) - listed):
        warn(
            f"DVC does not watch {', '.join(unlisted)} in conf/config.yaml. Move these settings "
            "to their presets, or add them to the params in dvc.yaml"
        )
    for file in workspace.conf.glob("*/*.yaml"):
        if b"${oc.env:" in file.read_bytes():
            warn(f"DVC does not watch the environment variables that {_shown(file, root)} reads")
    if (source := root / "src" / "haarbeat").is_dir() and _differs(source, PACKAGE):
        warn(f"DVC watches the code in {source}, but the code that runs is in {PACKAGE}")


def _differs(one: Path, other: Path) -> bool:
    def sources(folder: Path) -> dict[Path, bytes]:
        return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*.py")}

    return not one.samefile(other) and sources(one) != sources(other)


def _stages(root: Path) -> dict[str, Any]:
    file = root / "dvc.yaml"
    return (yaml.safe_load(file.read_bytes()).get("stages") or {}) if file.is_file() else {}


def _watched(root: Path, name: str) -> set[Path] | None:
    if (stage := _stages(root).get(name)) is None:
        return None
    params = (
        file for entry in stage.get("params", []) if isinstance(entry, dict) for file in entry
    )
    return {(root / path).resolve() for path in (*stage.get("deps", []), *params)}


def _outside(files: Iterable[Path], watched: set[Path]) -> list[Path]:
    """Links are resolved first, because DVC does not follow one to a folder."""
    prefixes = tuple(f"{path}{os.sep}" for path in watched)
    real = sorted({os.path.realpath(file) for file in files})
    return [Path(path) for path in real if not f"{path}{os.sep}".startswith(prefixes)]


def _shown(path: Path, root: Path) -> str:
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()

"""Putting a finished export in place, over an earlier one and nothing else."""

import os
import shutil
from pathlib import Path
from typing import Any

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import file_digest, read_json, write_json

FILE = "export.json"


def publish(draft: Path, about: dict[str, Any], folder: Path) -> None:
    """Nothing in the folder is touched until the whole export lies on the same disk."""
    files = {file.name: file_digest(file) for file in sorted(draft.iterdir())}
    write_json(draft / FILE, about | {"files": files})
    names, own, existed = [*files, FILE], _own_files(folder), folder.is_dir()
    if not existed and os.path.lexists(folder):
        raise HaarbeatError(f"{folder} is no folder: choose another --out")
    for name in names:
        if name not in own and os.path.lexists(folder / name):
            raise HaarbeatError(
                f"{folder / name} was edited, or no export made it: move it, or change --out"
            )
    staging = (folder if existed else folder.parent) / f".export.{os.getpid()}"
    try:
        staging.mkdir(parents=True)
        for name in names:
            shutil.copyfile(draft / name, staging / name)
        if not existed:
            staging.rename(folder)
            return
        for name in own - set(names):
            (folder / name).unlink()
        for name in names:
            (staging / name).replace(folder / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _own_files(folder: Path) -> set[str]:
    """Those that an earlier export made and nobody has changed."""
    try:
        earlier = read_json(folder / FILE)
        if "haarbeat_version" not in earlier:
            return set()
        digests = dict(earlier["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    listed = (file for file in folder.iterdir() if file.name in digests and file.is_file())
    return {FILE, *(file.name for file in listed if file_digest(file) == digests[file.name])}

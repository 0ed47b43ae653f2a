"""Finished work, stored under a digest of everything that went into it, code included."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from haarbeat.core.files import UNFINISHED, file_digest, read_json, write_json
from haarbeat.core.progress import warn
from haarbeat.pipeline.store.keys import SEAL, key


@dataclass(frozen=True)
class Entry:
    """The folder that `build(folder, *arguments)` fills. keys.py says what its name holds."""

    folder: Path
    build: Callable[..., None]
    arguments: tuple[Any, ...]

    @classmethod
    def of(cls, root: Path, build: Callable[..., None], *arguments: Any) -> "Entry":
        return cls(root / f"{build.__name__}-{key(build, *arguments)}", build, arguments)

    def ensure(self) -> Path:
        """Build the entry unless it is there and whole. It appears at once or not at all."""
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{self.folder}.lock"):
            if self._is_whole():
                return self.folder
            draft = self.folder.with_suffix(".draft")
            for leftover in (self.folder, draft):
                shutil.rmtree(leftover, ignore_errors=True)
            draft.mkdir()
            try:
                self.build(draft, *self.arguments)
                write_json(draft / SEAL, _digests(draft))
                draft.rename(self.folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
            shutil.rmtree(self.folder.with_suffix(UNFINISHED), ignore_errors=True)
        return self.folder

    def _is_whole(self) -> bool:
        if not self.folder.exists():
            return False
        try:
            if read_json(self.folder / SEAL) == _digests(self.folder):
                return True
        except (OSError, ValueError):
            pass
        warn(f"the cache entry {self.folder.name} is damaged, and is made again")
        return False


def share(entry: Path, folder: Path) -> None:
    """Put an entry in another folder too: between the cache and a DVC output, either way."""
    if not (folder / entry.name).exists():
        shutil.copytree(entry, folder / entry.name, copy_function=link)


def link(source: str | Path, target: str | Path) -> None:
    """A copy that takes no room, for a file that never changes."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _digests(folder: Path) -> dict[str, str]:
    files = (file for file in sorted(folder.rglob("*")) if file.is_file() and file.name != SEAL)
    return {file.relative_to(folder).as_posix(): file_digest(file) for file in files}

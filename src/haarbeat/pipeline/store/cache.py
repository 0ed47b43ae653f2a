"""Finished work, stored under a digest of everything that went into it, code included."""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from filelock import FileLock

from haarbeat.core.files import UNFINISHED, digest, file_digest, read_json, write_json, write_text
from haarbeat.core.progress import warn
from haarbeat.pipeline.store.keys import SEAL, key
from haarbeat.pipeline.store.uses import note_use, noting_inputs

CHECKED = ".checked"  # the suffix of a note that a large entry was found intact
LARGE_BYTES = 1 << 25  # a smaller entry is read and checked at every use


@dataclass(frozen=True)
class Entry:
    """The folder that `build(folder, *arguments)` fills. keys.py says what its name holds."""

    folder: Path
    build: Callable[..., None]
    arguments: tuple[Any, ...]

    @classmethod
    def of(cls, root: Path, build: Callable[..., None], *arguments: Any) -> "Entry":
        folder = root / f"{build.__name__}-{key(build, *arguments)}"
        note_use(folder)  # here, because a worker may be the one that builds it
        return cls(folder, build, arguments)

    def ensure(self) -> Path:
        """Build the entry unless it is there and intact. It appears all at once or not at all."""
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{self.folder}.lock"):
            if self._is_intact():
                return self.folder
            draft = self.folder.with_suffix(".draft")
            for leftover in (self.folder, draft):
                shutil.rmtree(leftover, ignore_errors=True)
            draft.mkdir()
            try:
                with noting_inputs(self.folder):
                    self.build(draft, *self.arguments)
                write_json(draft / SEAL, _digests(draft))
                draft.rename(self.folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
            if stamp := _stamp_if_large(self.folder):
                write_text(self.folder.with_suffix(CHECKED), stamp)
            shutil.rmtree(self.folder.with_suffix(UNFINISHED), ignore_errors=True)
        return self.folder

    def _is_intact(self) -> bool:
        if not self.folder.exists():
            return False
        with suppress(OSError, ValueError):
            stamp, note = _stamp_if_large(self.folder), self.folder.with_suffix(CHECKED)
            if stamp and note.exists() and note.read_text() == stamp:
                return True
            if read_json(self.folder / SEAL) == _digests(self.folder):
                if stamp:
                    write_text(note, stamp)
                return True
        warn(f"the cache entry {self.folder.name} is damaged, so it is built again")
        return False


@dataclass(frozen=True)
class Cache:
    """`cache(step)(*arguments)` returns the folder that `step(folder, *arguments)` fills.

    The step runs only if its code or its arguments are new.
    """

    root: Path

    def __call__(self, step: Callable[..., None]) -> Callable[..., Path]:
        return lambda *arguments: Entry.of(self.root, step, *arguments).ensure()


def share(entry: Path, folder: Path) -> None:
    """Put an entry in another folder too: from the cache to a DVC output, or the other way."""
    if (target := folder / entry.name).exists():
        return
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(".draft", ".", folder) as draft:
        copy = shutil.copytree(entry, Path(draft, entry.name), copy_function=link)
        with suppress(OSError):  # another command was faster
            Path(copy).rename(target)


def link(source: str | Path, target: str | Path) -> None:
    """Copy a file that never changes, if possible without using more disk space."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _files(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.rglob("*")) if file.is_file()]


def _digests(folder: Path) -> dict[str, str]:
    files = (file for file in _files(folder) if file.name != SEAL)
    return {file.relative_to(folder).as_posix(): file_digest(file) for file in files}


def _stamp_if_large(folder: Path) -> str:
    """The time of a file's last status change moves with every write, and cannot be set back."""
    states = [(file.name, file.stat()) for file in _files(folder)]
    if sum(state.st_size for _, state in states) < LARGE_BYTES:
        return ""
    return digest([(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in states])

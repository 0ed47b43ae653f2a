"""What the cache holds, and the removal of the entries that no saved result needs."""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from haarbeat.core.files import UNFINISHED, read_json
from haarbeat.pipeline.store.cache import CHECKED
from haarbeat.pipeline.store.keys import SEAL
from haarbeat.pipeline.store.uses import needed_entries, read_uses

ENTRY_NAME = re.compile(r"(\w+)-[0-9a-f]{16}")
INCOMPLETE = (".draft", UNFINISHED)


@dataclass(frozen=True)
class Item:
    """A cache entry, or what a stopped command left of one."""

    folder: Path
    step: str
    size: int
    needed: bool


def cache_items(cache: Path) -> list[Item]:
    """List the entries. A folder that the cache did not make is never among them."""
    needed, items = needed_entries(cache), []
    for folder in sorted(cache.glob("*")):
        if folder.is_symlink() or not (name := ENTRY_NAME.fullmatch(folder.stem)):
            continue
        if folder.suffix in INCOMPLETE and folder.is_dir():
            items.append(Item(folder, "unfinished work", size_of(folder), needed=False))
        elif (folder / SEAL).is_file():
            items.append(Item(folder, name[1], size_of(folder), folder.name in needed))
    return items


def remove_items(cache: Path, items: list[Item]) -> list[Item]:
    """Remove these items, and return those that were removed. One that is being built stays."""
    removed = []
    for item in items:
        with suppress(Timeout), FileLock(item.folder.with_suffix(".lock"), timeout=0):
            _remove(item.folder)
            removed.append(item)
    for file, user, _ in read_uses(cache):
        if not user.exists():
            file.unlink(missing_ok=True)
    return removed


def size_of(folder: Path) -> int:
    """Return the size in bytes of the files under a folder."""
    total = 0
    for file in folder.rglob("*"):
        with suppress(OSError):  # a running command may have moved it
            total += file.stat().st_size if file.is_file() else 0
    return total


def _remove(folder: Path) -> None:
    """Of a finished entry, only the files that its seal lists are removed."""
    if folder.suffix in INCOMPLETE:
        return shutil.rmtree(folder, ignore_errors=True)
    listed = {SEAL}
    with suppress(ValueError, TypeError):
        listed.update(read_json(folder / SEAL))
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        if path.is_dir():
            with suppress(OSError):
                path.rmdir()
        elif path.relative_to(folder).as_posix() in listed:
            path.unlink()
    folder.with_suffix(CHECKED).unlink(missing_ok=True)

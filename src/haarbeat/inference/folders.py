"""Find the recordings in a folder."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from haarbeat.readers.wfdb.annotations import ANNOTATORS

# What describes a collection of recordings, on PhysioNet and elsewhere.
DOCUMENTS = re.compile(
    r"(readme|licen[cs]e|sha256sums|md5sums|changelog)(\..*)?|records(-\w+)?|annotators"
    r"|record_list\.csv|thumbs\.db|desktop\.ini|.*\.(md|html?)",
    re.IGNORECASE,
)
WFDB_SUFFIXES = {".dat", ".xws", ".hea-", ".atr-", *(f".{name}" for name in ANNOTATORS)}
MAX_HEADER_BYTES = 2**20


def find_recordings(folder: Path) -> Iterator[Path]:
    """Yield one path per recording in this folder and below it, sorted by name.

    A WFDB record is given by its header. Hidden files and documents are passed over. Any other
    file is yielded, so that one which cannot be read is reported.
    """
    visited = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:  # a link leads back here
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        parts = _parts_of_records(Path(parent), files)
        for name in sorted(files):
            if not (name.startswith(".") or name in parts or DOCUMENTS.fullmatch(name)):
                yield Path(parent, name)


def _parts_of_records(folder: Path, files: list[str]) -> set[str]:
    """Return the names of the signal files, annotations and segments that belong to headers."""
    parts: set[str] = set()
    for name in files:
        stem, suffix = Path(name).stem, Path(name).suffix
        if suffix.lower() != ".hea":
            continue
        parts |= {stem + other for other in WFDB_SUFFIXES}
        try:
            with (folder / name).open(errors="replace") as file:
                lines = file.read(MAX_HEADER_BYTES).splitlines()
        except OSError:
            continue  # reading it for its score will report the cause
        firsts = [words[0] for words in map(str.split, lines) if words and words[0][0] != "#"]
        has_segments = bool(firsts) and "/" in firsts[0]
        parts |= {f"{first}.hea" if has_segments else first for first in firsts[1:]} - {name}
    return parts

"""The files that make up one recording, such as a WFDB header and its signal files."""

from functools import lru_cache
from pathlib import Path


def files_of(path: Path) -> list[Path]:
    """Return the files that reading `path` may open: its namesakes, and those its header names."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    found: dict[Path, None] = (
        {path: None} if path.exists() and path.suffix.lower() != ".hea" else {}
    )
    waiting = [path]
    while waiting:
        named = waiting.pop()
        folder = _folder_by_stem(named.parent)
        # A WFDB record is also named without a suffix, and its name may have a dot.
        for name in folder.get(named.name.casefold()) or folder.get(_stem(named.name), []):
            if (file := named.parent / name) not in found and file.is_file():
                found[file] = None
                if name.lower().endswith(".hea"):
                    lines = file.read_text(errors="replace").splitlines()
                    waiting += [named.parent / line.split()[0] for line in lines if _is_entry(line)]
    return sorted(found)


def _is_entry(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _stem(name: str) -> str:
    return name.rsplit(".", 1)[0].casefold()


def _folder_by_stem(folder: Path) -> dict[str, list[str]]:
    try:
        return _listing(folder, folder.stat().st_mtime_ns)
    except OSError:
        return {}


@lru_cache(maxsize=16)
def _listing(folder: Path, _changed: int) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for file in folder.iterdir():
        names.setdefault(_stem(file.name), []).append(file.name)
    return names

"""Finished work, stored under a digest of everything that went into it, code included."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock

from haarbeat.files import digest, file_digest, read_json, write_json
from haarbeat.pipeline.workspace import PACKAGE
from haarbeat.progress import warn

SEAL = "SHA256.json"
UNFINISHED = ".unfinished"  # the suffix of a folder whose files outlive a killed build
# For each kind of entry: the modules and the libraries whose change would make it stale.
MAKERS = {
    "simulate": (["cohorts/simulator.py"], ["numpy", "wfdb"]),
    "prepare": (
        ["preprocess", "readers", "recording.py", "pipeline/data.py", "pipeline/prepare.py"],
        ["numba", "scipy", "wfdb"],
    ),
    "features": (["features"], ["numba", "numpy", "PyWavelets"]),
    "fold": (["models", "pipeline/folds.py"], ["torch", "pytorch-lightning", "scikit-learn"]),
    "shap": (["evaluation/leads.py", "pipeline/leads.py"], ["torch"]),
    "run": (["evaluation", "pipeline/experiment.py"], ["scikit-learn"]),
}


@dataclass(frozen=True)
class Entry:
    folder: Path

    @classmethod
    def of(cls, root: Path, kind: str, *inputs: Any) -> "Entry":
        return cls(root / f"{kind}-{digest([code_digest(kind), inputs])}")

    @property
    def key(self) -> str:
        return self.folder.name

    def ensure(self, build: Callable[[Path], None]) -> Path:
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
                build(draft)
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
        warn(f"the cache entry {self.key} is damaged, and is made again")
        return False


def share(entry: Path, folder: Path) -> None:
    """Put an entry in another folder too: between the cache and a DVC output, either way."""
    if not (folder / entry.name).exists():
        shutil.copytree(entry, folder / entry.name, copy_function=_link)


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _digests(folder: Path) -> dict[str, str]:
    files = (file for file in sorted(folder.rglob("*")) if file.is_file() and file.name != SEAL)
    return {file.relative_to(folder).as_posix(): file_digest(file) for file in files}


@cache
def code_digest(kind: str) -> str:
    modules, libraries = MAKERS[kind]
    paths = (PACKAGE / module for module in modules)
    files = [file for path in paths for file in (sorted(path.rglob("*.py")) or [path])]
    return digest([list(map(file_digest, files)), list(map(version, libraries))])

"""haarbeat.lock, which stands for the installed code in a workspace outside the checkout.

It has one digest per stage, of the source that the checkout's dvc.yaml lists for that stage.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from haarbeat import __version__
from haarbeat.core.code import files_digest
from haarbeat.core.files import digest, file_digest, read_json, write_json

LOCK = "haarbeat.lock"
SOURCE = Path(__file__).parents[3]  # `src` in a checkout, and site-packages otherwise


def write_lock(root: Path, stages_file: Path) -> None:
    """Bring the lock in `root` up to date with the code that the stages in `stages_file` run."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    stages, digest_of = yaml.load(stages_file.read_bytes(), loader)["stages"], cache(_source_digest)
    lock: dict[str, Any] = {"haarbeat": __version__}
    for name, stage in stages.items():
        paths = [path for path in stage["deps"] if path.startswith("src/")]
        lock[name] = digest([__version__, *map(digest_of, paths)])
    with suppress(OSError, ValueError):
        if read_json(root / LOCK) == lock:
            return
    write_json(root / LOCK, lock)


def depend_on_lock(stages_file: Path) -> None:
    """Make each stage in a copy of the checkout's dvc.yaml depend on the lock, not the source."""
    from ruamel.yaml import YAML  # it keeps the file's comments

    editor = YAML()
    editor.indent(sequence=4, offset=2)
    document = editor.load(stages_file)
    for name, stage in document["stages"].items():
        for path in list(stage["deps"]):
            if path.startswith("src/") or path == "requirements.lock":
                stage["deps"].remove(path)
        stage["params"].insert(0, {LOCK: editor.load(f"[{name}]")})
    editor.dump(document, stages_file)


def _source_digest(listed: str) -> str:
    path = SOURCE / listed.removeprefix("src/")
    found = sorted(path.rglob("*")) if path.is_dir() else [path]
    files = [file for file in found if "__pycache__" not in file.parts and file.is_file()]
    others = [file_digest(file) for file in files if file.suffix not in (".py", ".md")]
    return digest([files_digest(file for file in files if file.suffix == ".py"), others])

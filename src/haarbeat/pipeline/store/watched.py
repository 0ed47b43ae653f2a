"""What DVC cannot list in advance: the installed code, and the user's own files."""

from collections.abc import Iterable
from pathlib import Path

from haarbeat import __version__
from haarbeat.core.code import Code
from haarbeat.core.files import file_digest, write_json
from haarbeat.core.progress import say, warn
from haarbeat.shipped import ENCODER

LOCK = "haarbeat.lock"


def write_lock(root: Path) -> None:
    """Outside the checkout the stages depend on this file, in place of the source."""
    code = Code.of("haarbeat.cli")
    shipped = sorted(ENCODER.glob("*.safetensors"))
    digests = {"code": code.digest, "encoder": list(map(file_digest, shipped))}
    write_json(root / LOCK, {"haarbeat": __version__} | digests)


def watch(root: Path, stage: str, files: Iterable[Path]) -> None:
    """Add the files that a stage reads to its dependencies, unless DVC watches them already."""
    if not (paths := sorted({file.resolve() for file in files})):
        return
    from ruamel.yaml import YAML  # it keeps the file's comments

    yaml = YAML()
    yaml.indent(sequence=4, offset=2)
    document = yaml.load(root / "dvc.yaml")
    if stage not in document["stages"]:
        return warn(f"dvc.yaml has no stage {stage}, so DVC may miss a change to what it reads")
    deps, params = (document["stages"][stage].get(key, []) for key in ("deps", "params"))
    listed = [*deps, *(file for entry in params if isinstance(entry, dict) for file in entry)]
    watched = {(root / path).resolve() for path in listed}
    if new := [path for path in paths if watched.isdisjoint([path, *path.parents])]:
        names = [(p.relative_to(root) if p.is_relative_to(root) else p).as_posix() for p in new]
        deps.extend(names)
        yaml.dump(document, root / "dvc.yaml")
        say(f"{stage} reads {', '.join(names)}, which dvc.yaml now lists")

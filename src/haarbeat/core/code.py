"""The code that a module can run: the files and libraries that it imports, at any depth.

modulefinder would walk through every library too, which takes minutes for torch.
"""

import ast
import os
import re
import sys
import sysconfig
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

from haarbeat.core.files import digest

OWN = "haarbeat"
FRONT_PAGES = (OWN, "haarbeat.extend")  # they import by name, but list those names for mypy too
# A shortcut: the general search reads every installed package's list of files.
DISTRIBUTIONS = {"sklearn": "scikit-learn", "pywt": "PyWavelets", "yaml": "PyYAML"}
DISTRIBUTIONS |= {
    "hydra": "hydra-core",
    "lightning_fabric": "pytorch-lightning",
    "ruamel": "ruamel.yaml",
}
# In our own, formatted code an import begins its line, and parsing just those is far faster.
IMPORT = re.compile(rb"^ *(from [\w.]+ import (?:\([^)]*\)|.+)|import [\w.]+)", re.MULTILINE)


@dataclass(frozen=True)
class Code:
    files: dict[str, Path]  # by module
    libraries: dict[str, str | None]  # their versions; None for one that is not installed

    @classmethod
    def of(cls, name: str) -> "Code":
        """`name` is a module, or a thing in one. Nothing is imported to find out."""
        files = _files(name) if _is_library(_top(name)) else {}
        libraries, waiting, seen, read = {}, [name], set(), set()
        is_library = cache(_is_library)
        while waiting:
            if (name := waiting.pop()) in seen or _top(name) in sys.stdlib_module_names:
                continue
            seen.add(name)
            if is_library(_top(name)):
                libraries[_top(name)] = _version(_top(name))
                continue
            for module, file in (found := _files(name)).items():
                files[module] = file
                # Importing any part of haarbeat runs its front page, but nothing that this names.
                if module not in read and (module != OWN or len(found) == 1):
                    read.add(module)
                    waiting += _imports(module, file, file.read_bytes())
        return cls(files, libraries)

    @property
    def digest(self) -> str:
        texts = {module: file.read_text("latin-1") for module, file in self.files.items()}
        return digest([texts, self.libraries])


def users_modules(name: str) -> dict[str, Path]:
    """The files behind `name` that are neither haarbeat's nor a library's."""
    if not _is_users(name):
        return {}
    return {
        module: file for module, file in sorted(Code.of(name).files.items()) if _is_users(module)
    }


@cache
def own_digest(name: str) -> str:
    """Of haarbeat's own code, as it was when this process first needed it."""
    return Code.of(name).digest


def code_digest(name: str) -> str:
    return own_digest(name) if _top(name) == OWN else Code.of(name).digest


def _is_users(name: str) -> bool:
    return _top(name) not in (OWN, *sys.stdlib_module_names) and not _is_library(_top(name))


def _top(name: str) -> str:
    return name.partition(".")[0]


def _place(top: str) -> Path | None:
    """A top-level module's file, or its folder."""
    try:
        # First what an import would find now, and not what an earlier one did.
        spec = (top != OWN and PathFinder.find_spec(top)) or find_spec(top)
    except (ImportError, ValueError):
        return None
    where = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(where) if where else None


def _is_library(top: str) -> bool:
    """Installed from a wheel, so that its version stands for its code; or not there at all."""
    if top == OWN:
        return False
    place, installed = _place(top), Path(sysconfig.get_path("purelib"))
    return not place or installed in place.parents or "site-packages" in place.parts


def _files(name: str) -> dict[str, Path]:
    """The module that holds `name`, and the packages above it."""
    if not (place := _place(_top(name))):
        return {}
    parts, path, found = name.split("."), place.with_suffix(""), {}
    for depth in range(1, len(parts) + 1):
        stem = os.sep.join([str(path), *parts[1:depth]])  # noqa: PTH118  (far faster than Path)
        if file := next(filter(os.path.isfile, (f"{stem}/__init__.py", f"{stem}.py")), None):
            found[".".join(parts[:depth])] = Path(file)
    return found


@lru_cache(1024)
def _imports(module: str, file: Path, source: bytes) -> list[str]:
    """Those inside functions too. A module that imports by name may import any file beside it."""
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    by_name = b"import_module" in source
    if _top(module) == OWN and not by_name:
        source = b"\n".join(IMPORT.findall(source))
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:
        return []  # importing it will say so
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (package or not node.level):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [
                f"{origin}.{alias.name}" for alias in node.names if alias.name != "__version__"
            ]
    if by_name and "import_module" in (getattr(n, "id", getattr(n, "attr", "")) for n in nodes):
        beside = () if module in FRONT_PAGES else file.parent.glob("*.py")
        names += [f"{package}.{other.stem}".lstrip(".") for other in beside]
    return names


@cache
def _version(top: str) -> str | None:
    if not _place(top):
        return None
    try:
        return metadata.version(DISTRIBUTIONS.get(top, top))
    except metadata.PackageNotFoundError:
        return " ".join(map(metadata.version, metadata.packages_distributions().get(top, [])))

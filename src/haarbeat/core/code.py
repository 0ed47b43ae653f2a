"""The code that a module can run: the files and libraries that it imports, at any depth.

modulefinder would walk through every library too, which takes minutes for torch.
"""

import os
import sys
import sysconfig
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from weakref import WeakKeyDictionary

from haarbeat.core.files import digest, file_digest
from haarbeat.core.outline import Outline, outline, save_outlines

OWN = "haarbeat"
FRONT_PAGES = (OWN, "haarbeat.extend")  # they import by name, but list those names for mypy too
# A shortcut: the general search reads every installed package's list of files.
DISTRIBUTIONS = {"sklearn": "scikit-learn", "pywt": "PyWavelets", "yaml": "PyYAML"}
DISTRIBUTIONS |= {
    "hydra": "hydra-core",
    "lightning_fabric": "pytorch-lightning",
    "ruamel": "ruamel.yaml",
    "PIL": "pillow",
}

_class_digests: WeakKeyDictionary[type, str] = WeakKeyDictionary()


@dataclass(frozen=True)
class Code:
    files: dict[str, Path]  # by module
    libraries: dict[str, str | None]  # their versions; None for one that is not installed
    digest: str  # comments, docstrings and layout do not change it

    @classmethod
    def of(cls, *names: str) -> "Code":
        """Find the code behind modules, or behind things in them. Nothing is imported."""
        files: dict[str, Path] = {}
        outlines: dict[str, Outline] = {}
        libraries, waiting, seen, followed = {}, list(names), set(), set()
        place = cache(_place)
        while waiting:
            if (name := waiting.pop()) in seen or (top := _top(name)) in sys.stdlib_module_names:
                continue
            seen.add(name)
            if is_library := _is_library(top, place(top)):
                libraries[top] = _version(top)
                if name not in names:
                    continue
            for module, file in (found := _files(name, place(top))).items():
                if module not in files:
                    files[module], outlines[module] = file, outline(file.read_bytes())
                # Importing any part of haarbeat runs its front page, but nothing that this names.
                if not is_library and module not in followed and (module != OWN or len(found) == 1):
                    followed.add(module)
                    waiting += _imports(module, file, outlines[module])
        save_outlines()
        digests = {module: one.digest for module, one in outlines.items()}
        for module, file in files.items():
            if file.name == "__init__.py" and _top(module) == OWN:
                digests[module] += _templates_digest(file.with_name("templates"))
        return cls(files, libraries, digest([digests, libraries]))


def users_modules(name: str) -> dict[str, Path]:
    """Return the files behind `name` that belong neither to haarbeat nor to a library."""
    if not _is_users(name):
        return {}
    return {
        module: file for module, file in sorted(Code.of(name).files.items()) if _is_users(module)
    }


def code_digest(name: str) -> str:
    """Return a digest of the code behind a module, or behind a thing in one."""
    if _top(name) == "__main__":
        return _script_digest()
    return Code.of(name).digest if _is_users(name) else _fixed_digest(name)


def class_digest(cls: type) -> str:
    """Return a digest of a class's code, as it was when this process first met the class.

    An object keeps running that code after its file has been edited.
    """
    if cls.__module__ == "__main__":
        return _script_digest()
    if cls not in _class_digests:
        _class_digests[cls] = code_digest(cls.__module__)
    return _class_digests[cls]


def files_digest(files: Iterable[Path]) -> str:
    """Return a digest of these Python files, and of the libraries that they import."""
    outlines = [outline(file.read_bytes()) for file in files]
    save_outlines()
    tops = {_top(name) for one in outlines for name in one.imports}
    tops -= {"", OWN, *sys.stdlib_module_names}
    return digest([[one.digest for one in outlines], {top: _version(top) for top in tops}])


def targets_in(settings: object) -> list[str]:
    """Return the name of all the code that plain settings call, at any depth."""
    if isinstance(settings, list | tuple):
        return [target for value in settings for target in targets_in(value)]
    if not isinstance(settings, dict):
        return []
    own = [settings.get("_target_")]
    if str(own[0]).startswith("hydra.utils.get_"):  # it passes a function or class by name
        own += [settings.get("path"), *settings.get("_args_", ())]
    return [name for name in own if name and isinstance(name, str)] + targets_in(
        list(settings.values())
    )


@cache
def _fixed_digest(name: str) -> str:
    """A process never imports haarbeat or a library a second time."""
    return Code.of(name).digest


@cache
def _script_outline(file: str) -> Outline:
    return outline(Path(file).read_bytes())


def _script_digest() -> str:
    """Code that was typed into a notebook has no file, so its results are never reused."""
    file = getattr(sys.modules["__main__"], "__file__", "")
    if not Path(file).is_file():
        return uuid.uuid4().hex
    script = _script_outline(file)
    return digest([script.digest, Code.of(*_imports("__main__", Path(file), script)).digest])


def _templates_digest(folder: Path) -> str:
    """A package's templates count as its code."""
    return "".join(file_digest(file) for file in sorted(folder.rglob("*")) if file.is_file())


def _is_users(name: str) -> bool:
    top = _top(name)
    return top not in (OWN, "__main__", *sys.stdlib_module_names) and not _is_library(
        top, _place(top)
    )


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


def _is_library(top: str, place: Path | None) -> bool:
    """A library is installed, so that its version stands for its code, or is absent."""
    if top == OWN:
        return False
    if not place:
        return True
    return not {"site-packages", "dist-packages"}.isdisjoint(place.parts) or _is_installed(place)


@cache
def _is_installed(place: Path) -> bool:
    return place.is_relative_to(sysconfig.get_path("purelib"))


def _files(name: str, place: Path | None) -> dict[str, Path]:
    """Return the module that holds `name`, and the packages above it."""
    if not place:
        return {}
    parts, path, found = name.split("."), os.fspath(place).removesuffix(".py"), {}
    for depth in range(1, len(parts) + 1):
        stem = os.sep.join([path, *parts[1:depth]])  # noqa: PTH118  (far faster than Path)
        if file := _source_file(stem) if parts[0] != OWN else _own_source_file(stem):
            found[".".join(parts[:depth])] = file
    return found


def _source_file(stem: str) -> Path | None:
    file = next(filter(os.path.isfile, (f"{stem}/__init__.py", f"{stem}.py")), None)
    return Path(file) if file else None


_own_source_file = cache(_source_file)


def _imports(module: str, file: Path, found: Outline) -> Iterator[str]:
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    for name in found.imports:
        if name != f"{OWN}.__version__":
            with suppress(ImportError):  # a relative import that leaves its package
                yield resolve_name(name, package)
    is_own = _top(module) == OWN
    for name in () if module in FRONT_PAGES else found.by_name:
        # Where haarbeat imports a name that it does not show, the name comes from the settings.
        if name == ".*" or (name == "*" and not is_own):
            yield from _modules_under(package, file.parent)
        elif not (_top(name) == OWN if is_own else _is_users(name)):
            continue
        elif name.endswith(".*") and (place := _place(_top(name))):
            yield from _modules_under(name[:-2], place.joinpath(*name.split(".")[1:-1]))
        else:
            yield name


def _modules_under(package: str, folder: Path) -> Iterator[str]:
    """Outside a package, only the folder's own files count: it may be a whole workspace."""
    for file in folder.rglob("*.py") if package else folder.glob("*.py"):
        parts = file.relative_to(folder).with_suffix("").parts
        yield ".".join(part for part in (package, *parts) if part not in ("", "__init__"))


@cache
def _version(top: str) -> str | None:
    if not _place(top):
        return None
    try:
        found = [metadata.distribution(DISTRIBUTIONS.get(top, top))]
    except metadata.PackageNotFoundError:
        found = list(map(metadata.distribution, _distributions().get(top, [])))
    # A package that was installed from a folder can change without a new version.
    return " ".join(
        one.version + (digest(one.read_text("RECORD")) if one.read_text("direct_url.json") else "")
        for one in found
    )


_distributions = cache(metadata.packages_distributions)

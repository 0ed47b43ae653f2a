"""What one Python file does and imports, whatever its comments, docstrings and layout."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from haarbeat.core.files import read_json, write_json

BY_NAME = {"import_module", "__import__", "spec_from_file_location", "run_path", "exec"}
READS_DOCSTRINGS = {"__doc__", "getdoc"}
MAX_SAVED = 2000

_unsaved: set[str] = set()


class Outline(NamedTuple):
    """A file's code, in brief.

    Attributes:
        digest: It changes only if the code does.
        imports: The imported names, also those inside functions. Relative ones begin with a dot.
        by_name: The modules that it may import by a computed name. `a.*` is any module in the
            package `a`, and `*` alone is a name that the source does not show.
    """

    digest: str
    imports: list[str]
    by_name: list[str]


def outline(source: bytes) -> Outline:
    """Return the outline of a file's source. Parsing is slow, so outlines are saved for reuse."""
    saved, name = _saved(), hashlib.sha256(source).hexdigest()[:24]
    if name not in saved:
        saved[name] = _parse(source)
        _unsaved.add(name)
    return saved[name]


def save_outlines() -> None:
    """Save the new outlines. In a read-only installation, each process parses again."""
    if _unsaved:
        _unsaved.clear()
        with suppress(OSError):
            write_json(_file(), dict(list(_saved().items())[-MAX_SAVED:]))


def _parse(source: bytes) -> Outline:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing the file will report it
        return Outline(hashlib.sha256(source).hexdigest(), [], [])
    nodes = list(ast.walk(tree))
    names = {getattr(node, "id", getattr(node, "attr", None)) for node in nodes}
    if names.isdisjoint(READS_DOCSTRINGS):
        for node in nodes:
            if isinstance(body := getattr(node, "body", None), list):
                body[:] = [statement for statement in body if not _does_nothing(statement)]
    by_name = [] if names.isdisjoint(BY_NAME) else sorted({"*", *_possible_modules(tree)})
    digest = hashlib.sha256(ast.dump(tree).encode(errors="backslashreplace")).hexdigest()[:24]
    return Outline(digest, sorted(set(_imports(nodes))), by_name)


def _does_nothing(statement: ast.AST) -> bool:
    constant = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return constant or isinstance(statement, ast.Pass)


def _imports(nodes: list[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = "." * node.level + (f"{node.module}." if node.module else "")
            yield from (origin + alias.name for alias in node.names)


def _possible_modules(tree: ast.AST) -> Iterator[str]:
    """Yield each text that looks like a module's name, or like the beginning of one."""
    for node in ast.walk(tree):
        match node:
            case ast.JoinedStr([ast.FormattedValue(ast.Name("__name__" | "__package__")), *_]):
                yield ".*"
            case ast.JoinedStr([ast.Constant(str(text)), *_]) if _is_dotted_name(text):
                yield f"{text.rpartition('.')[0] or text}.*"
            case ast.Constant(str(text)) if _is_dotted_name(text) and not text.endswith("."):
                yield text


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.removesuffix(".").split("."))


@cache
def _file() -> Path:
    """Outlines lie beside the bytecode, under a name that changes with the way they are made."""
    this = Path(__file__)
    version = hashlib.sha256(this.read_bytes()).hexdigest()[:8]
    return this.with_name("__pycache__") / f"outlines.{sys.implementation.cache_tag}.{version}.json"


@cache
def _saved() -> dict[str, Outline]:
    try:
        return {name: Outline(*values) for name, values in read_json(_file()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}

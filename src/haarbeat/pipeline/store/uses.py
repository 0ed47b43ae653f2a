"""Which cache entries each saved result was made from, so that the others can be pruned."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from haarbeat.core.files import digest, read_json, write_json

FOLDER = "uses"  # in the cache
FORMAT = 1

_used: defaultdict[Path, list[str]] = defaultdict(list)  # by cache, since the last saved result


def note_use(entry: Path) -> None:
    _used[entry.parent].append(entry.name)


@contextmanager
def noting_inputs(entry: Path) -> Iterator[None]:
    """Record the entries that are used while this one is built."""
    used = _used[entry.parent]
    before = len(used)
    yield
    if inputs := set(used[before:]) - {entry.name}:
        _write(entry, entry.parent, inputs)


def record_uses(record: Path) -> None:
    """Tie the entries that were used since the last call to the record of a saved result."""
    # A stage's runs are saved in its draft folder, and then move one level up.
    final = Path(*(part for part in record.resolve().parts if not part.endswith(".haarbeat.draft")))
    while _used:
        cache, names = _used.popitem()
        if names and cache.is_dir():
            with suppress(OSError):  # the result is saved, and pruning can only cost time
                _write(final, cache, set(names))


def needed_entries(cache: Path) -> set[str]:
    """Return the names of the entries that a result, which still exists, was made from."""
    inputs, needed = {}, set()
    for _, user, names in read_uses(cache):
        if user.parent == cache:
            inputs[user.name] = names
        elif user.exists():
            needed |= names
    while more := set().union(*(inputs.pop(name) for name in needed & inputs.keys())):
        needed |= more
    return needed


def read_uses(cache: Path) -> Iterator[tuple[Path, Path, set[str]]]:
    """Yield each record's file, the result or entry that it is about, and the entries it used."""
    for file in sorted((cache / FOLDER).glob("*.json")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = read_json(file)
            yield file, _workspace(cache) / saved["user"], set(saved["entries"])


def _write(user: Path, cache: Path, names: set[str]) -> None:
    """A path in the workspace is stored relative to it, so that the workspace can move."""
    roots = _workspace(cache), _workspace(cache).resolve()
    path = next((user.relative_to(root) for root in roots if user.is_relative_to(root)), user)
    saved = {"format_version": FORMAT, "user": str(path), "entries": sorted(names)}
    write_json(cache / FOLDER / f"{digest(str(path))}.json", saved)


def _workspace(cache: Path) -> Path:
    return cache.parent.parent

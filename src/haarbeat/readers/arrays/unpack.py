"""Copy the variables of a MATLAB or HDF5 file into a folder: `unpack.py KIND FILE FOLDER LIMITS`.

This is a script for a child process, because both libraries can crash or hang on a damaged file.
It prints JSON: a list of each variable's path with its .npy file or its strings, or the name of the
limit that was passed. To start quickly, it imports nothing of haarbeat.
"""

import json
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

Found = Iterator[tuple[tuple[str, ...], Any]]
MAX_STRINGS, MAX_CHARS = 512, 4096


class LimitError(Exception):
    """The file exceeds the limit whose key is the argument."""


def check(key: str, value: float) -> None:
    if value > LIMITS[key]:
        raise LimitError(key)


def visit(path: tuple[str, ...]) -> None:
    check("depth", len(path))
    check("variables", next(VISITS))


def from_mat(file: str) -> Found:
    from scipy.io import loadmat, whosmat

    check("bytes", stated_size(file))
    check("variables", len(variables := whosmat(file)))
    for name, _, kind in variables:
        if kind not in ("logical", "sparse", "function", "opaque", "object", "unknown"):
            yield from walk_mat((name,), loadmat(file, variable_names=[name]).get(name))


def stated_size(file: str) -> int:
    """Return the variables' bytes once unpacked, which each states in its first eight."""
    with Path(file).open("rb") as stream:
        order = {b"IM": "<", b"MI": ">"}.get(stream.read(128)[126:])
        total = 0
        while order and len(tag := stream.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = stream.tell() + size
            if kind == 15:  # compressed
                tag = zlib.decompressobj().decompress(stream.read(min(size, 1024)), 8)
            total += struct.unpack(f"{order}II", tag)[1]
            stream.seek(end)
    return total


def walk_mat(path: tuple[str, ...], value: Any) -> Found:
    visit(path)
    if type(value) is not np.ndarray or not value.size:
        return
    if value.dtype.names:
        for number, item in enumerate(value.flat):
            at = (*path, str(number)) if value.size > 1 else path
            for field in value.dtype.names:
                yield from walk_mat((*at, field), item[field])
    elif value.dtype.kind != "O":
        yield path, value
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        yield (
            path,
            np.array(["".join(cell.flat)[:MAX_CHARS] for cell in value.flat[:MAX_STRINGS]]),
        )
    else:
        for number, cell in enumerate(value.flat):
            yield from walk_mat((*path, str(number)), cell)


def from_hdf5(file: str) -> Found:
    import h5py

    with h5py.File(file, "r", locking=False) as root:
        # All is listed before any dataset is read, so that too much is refused at once.
        found = list(walk_hdf5((), root, set()))
        check("bytes", sum(prod(value.shape) * value.dtype.itemsize for _, value in found))
        for path, value in found:
            if value.dtype.names:
                yield from (((*path, name), value[name]) for name in value.dtype.names)
            else:
                yield path, value


def walk_hdf5(path: tuple[str, ...], node: Any, above: set[Any]) -> Found:
    import h5py

    visit(path)
    if node.id in above:
        return
    above = above | {node.id}
    for key in node.attrs:
        visit(path)
        with suppress(OSError, TypeError):  # of a type that h5py lacks
            if np.size(value := node.attrs[key]) <= MAX_STRINGS:
                yield (*path, str(key)), np.asarray(value)
    if isinstance(node, h5py.Group):
        for key in node:
            # Links and external storage lead to other files. MATLAB's #refs# is reached by cells.
            hard = isinstance(node.get(key, getlink=True), h5py.HardLink)
            if hard and not str(key).startswith("#"):
                yield from walk_hdf5((*path, str(key)), node[key], above)
    elif not isinstance(node, h5py.Dataset) or not node.size or "MATLAB_empty" in node.attrs:
        return
    elif node.external or node.is_virtual:
        raise LimitError("external")
    elif h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        check("variables", node.size)
        cells = []
        for number, reference in enumerate(np.ravel(node[()])):
            # In an array of structs, each field is a list of the structs' values.
            is_field = "MATLAB_class" not in node.attrs
            at = (*path[:-1], str(number), path[-1]) if is_field else (*path, str(number))
            found = walk_hdf5(at, node.file[reference], above) if reference else ()
            cells += [(p, value) for p, value in found if not p[-1].startswith(("MATLAB_", "H5"))]
        if cells and not is_field and all(value.dtype.kind == "U" for _, value in cells):
            cells = [(path, np.concatenate([value for _, value in cells]))]
        yield from cells
    elif (kind := np.asarray(node.attrs.get("MATLAB_class", ""), "S")) == b"char":
        if node.size <= MAX_CHARS:
            rows = np.atleast_2d(node[()]).T
            yield path, np.array(["".join(map(chr, row)) for row in rows])
    elif kind != b"logical":
        yield path, node


def save(value: Any, file: Path) -> str | list[str] | None:
    """Save numbers and return their file's name. Return strings as they are, and else None."""
    if value.dtype.kind in "iuf":
        np.save(file, np.asarray(value))
        return file.name
    if value.dtype.kind in "OSU" and value.size:
        items = list(np.ravel(value))
        if value.size > MAX_STRINGS:  # a column, of which only the distinct values matter
            items = list({c: None for c in items if isinstance(c, bytes | str)})[:MAX_STRINGS]
        cells = [c.decode(errors="replace") if isinstance(c, bytes) else c for c in items]
        return [cell[:MAX_CHARS].strip() for cell in cells if isinstance(cell, str)] or None
    return None


if __name__ == "__main__":
    container, source, folder, limits = sys.argv[1:]
    LIMITS, VISITS = json.loads(limits), count(1)
    with suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        # A part inside a variable may claim more than the variable does.
        resource.setrlimit(resource.RLIMIT_DATA, (3 * LIMITS["bytes"],) * 2)
    try:
        variables = from_hdf5(source) if container == "hdf5" else from_mat(source)
        saved = [(p, save(v, Path(folder, f"{i}.npy"))) for i, (p, v) in enumerate(variables)]
        print(json.dumps([entry for entry in saved if entry[1]]))
    except LimitError as error:
        print(json.dumps(str(error)))

"""A .npy file too large for memory. A memory map would keep every page that it had touched."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import cast

import numpy as np

from haarbeat.core.recording import Array

SMALL = 64 << 20  # bytes that are simply loaded


class _Rows:
    def __init__(self, file: Path) -> None:
        layout = np.load(file, mmap_mode="r")
        self.file, self.shape, self.dtype = file, layout.shape, layout.dtype
        self.offset, self.row_bytes = layout.offset, layout[:1].nbytes

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Array) -> Array:
        values = np.empty((len(rows), *self.shape[1:]), self.dtype)
        run_starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist()
        with self.file.open("rb") as file:
            for first, end in pairwise([*run_starts, len(rows)]):
                file.seek(self.offset + int(rows[first]) * self.row_bytes)
                file.readinto(values[first:end].data)
        return values


def open_rows(file: Path) -> Array:
    """It has a shape, and takes an array of row numbers as its index."""
    return np.load(file) if file.stat().st_size <= SMALL else cast(Array, _Rows(file))


def write_rows(file: Path, count: int, blocks: Iterable[Array]) -> None:
    """The blocks must be alike, and add up to `count` rows."""
    with file.open("wb") as output:
        for block in blocks:
            if not output.tell():
                layout = {"descr": block.dtype.str, "fortran_order": False}
                shape = (count, *block.shape[1:])
                np.lib.format.write_array_header_1_0(output, layout | {"shape": shape})
            output.write(np.ascontiguousarray(block).data)

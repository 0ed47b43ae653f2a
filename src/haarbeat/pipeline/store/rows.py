"""Arrays on disk that may be too large for memory.

They are read by seeking, because a memory map would keep every page that it had touched.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import cast

import numpy as np

from haarbeat.core.recording import Array

MAX_BYTES_TO_LOAD = 64 << 20


@dataclass(frozen=True)
class StoredRows:
    """Some rows of several .npy files, which are numbered as if the files were joined."""

    files: tuple[Path, ...]
    numbers: Array

    @classmethod
    def of_file(cls, file: Path) -> "StoredRows":
        return cls((file,), np.arange(len(np.load(file, mmap_mode="r"))))

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.numbers), *np.load(self.files[0], mmap_mode="r").shape[1:]

    def open(self) -> Array:
        """Return an object that has a shape, and takes an array of row numbers as its index."""
        reader = _RowReader(self)
        if len(reader) * reader.row_bytes <= MAX_BYTES_TO_LOAD:
            return reader[np.arange(len(reader))]
        return cast(Array, reader)


class _RowReader:
    def __init__(self, stored: StoredRows) -> None:
        layouts = [np.load(file, mmap_mode="r") for file in stored.files]
        self.stored, self.shape, self.dtype = stored, stored.shape, layouts[0].dtype
        self.row_bytes = layouts[0][:1].nbytes
        self.header_bytes = [layout.offset for layout in layouts]
        self.first_rows = np.cumsum([0, *map(len, layouts)])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Array) -> Array:
        numbers = self.stored.numbers[rows]
        files = np.searchsorted(self.first_rows, numbers, side="right") - 1
        values = np.empty((len(numbers), *self.shape[1:]), self.dtype)
        for file in np.unique(files):
            (places,) = np.nonzero(files == file)
            self._read(file, numbers[places] - self.first_rows[file], values, places)
        return values

    def _read(self, file: int, rows: Array, values: Array, places: Array) -> None:
        """Fill `values[places]`, with one read for each run of consecutive rows."""
        breaks = np.flatnonzero((np.diff(rows) != 1) | (np.diff(places) != 1)) + 1
        with self.stored.files[file].open("rb") as stream:
            for first, end in pairwise([0, *breaks.tolist(), len(rows)]):
                stream.seek(self.header_bytes[file] + int(rows[first]) * self.row_bytes)
                stream.readinto(values[places[first] : places[first] + end - first].data)


def write_rows(file: Path, count: int, blocks: Iterable[Array]) -> None:
    """Write one .npy file from blocks of equal row shape, which add up to `count` rows."""
    with file.open("wb") as output:
        for block in blocks:
            if not output.tell():
                layout = {"descr": block.dtype.str, "fortran_order": False}
                shape = (count, *block.shape[1:])
                np.lib.format.write_array_header_1_0(output, layout | {"shape": shape})
            output.write(np.ascontiguousarray(block).data)

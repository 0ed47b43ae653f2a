"""Rows of floats, kept in a temporary file so that any stretch can be read again."""

import weakref
from collections.abc import Iterator
from tempfile import TemporaryFile

import numpy as np

from haarbeat.core.recording import Array
from haarbeat.readers.contents import ChannelData


def spill(blocks: Iterator[Array], width: int, timed: bool) -> ChannelData:
    """Store blocks of shape (rows, width). If `timed`, the last column is the clock."""
    file = TemporaryFile()  # noqa: SIM115

    def read(start: int, stop: int) -> Array:
        return np.array(np.memmap(file, float, "r", 8 * width * start, (stop - start, width)).T)

    weakref.finalize(read, file.close)
    written = count = 0
    for block in blocks:
        file.write(block.tobytes())
        empty = np.isnan(block[:, -1:] if timed else block).all(axis=1)
        if len(filled := np.flatnonzero(~empty)):
            count = written + int(filled[-1]) + 1  # footers and blank lines are not samples
        written += len(block)
    file.flush()
    return ChannelData(count, read)

"""Arrays of numbers as a Source, and NumPy's .npy."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.column_roles import column_source
from haarbeat.readers.contents import Channel, ChannelData, Source, failing_as
from haarbeat.readers.limits import MAX_CHANNELS, MAX_SAMPLES, at_most

HEAD_SAMPLES = 2**14


def npy_source(path: Path) -> Source:
    # Mapped anew for each read, or the pages read so far would stay in memory.
    def mapped() -> Array:
        with failing_as("the .npy file is cut short or holds pickled objects: save plain numbers"):
            return np.load(path, mmap_mode="r", allow_pickle=False)

    with path.open("rb") as file:
        file.seek(getattr(mapped(), "offset", 0) + mapped().nbytes)
        if file.read(6) == b"\x93NUMPY":
            raise HaarbeatError("the file holds several arrays in a row: save each on its own")
    if names := mapped().dtype.names:
        return array_source([Channel(name) for name in names], lambda: [mapped()[n] for n in names])
    return plain_source(mapped)


def plain_source(array: Callable[[], Array]) -> Source:
    """Return the Source of an array that has no names."""
    return array_source([Channel("")] * len(rows_of(array())), lambda: rows_of(array()))


def rows_of(array: Array) -> list[Array]:
    """Return the channels of an array whose longer axis is time."""
    array = np.atleast_2d(np.squeeze(array))
    if array.ndim > 2 or not array.size:
        raise HaarbeatError("the array is not one recording: save it as leads by samples")
    at_most(min(array.shape), MAX_CHANNELS, "channels")
    return list(array if array.shape[0] <= array.shape[1] else array.T)


def array_source(
    channels: list[Channel],
    rows: Callable[[], list[Array]],
    rates: Sequence[float] = (),
    calibrate: Callable[[int, Array], Array] = lambda _, values: values,
) -> Source:
    if any(row.dtype.kind not in "iuf" or row.ndim != 1 for row in rows()):
        raise HaarbeatError("the array holds no real numbers: save the ECG as integers or floats")
    count = len(rows()[0])
    at_most(count, MAX_SAMPLES, "samples per lead")

    def fetch(wanted: list[int], _timed: bool) -> ChannelData:
        def read(start: int, stop: int) -> Array:
            data = rows()
            return np.array([calibrate(i, data[i][start:stop].astype(float)) for i in wanted])

        return ChannelData(count, read)

    head = [row[:HEAD_SAMPLES].astype(float) for row in rows()]
    return column_source(channels, head, fetch, rates)

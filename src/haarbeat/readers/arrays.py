"""NumPy and MATLAB files."""

import re
import shutil
import struct
import subprocess
import sys
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from pathlib import Path
from tempfile import mkdtemp

import numpy as np

from haarbeat.errors import HaarbeatError
from haarbeat.readers.columns import RATE_NAME, column_source
from haarbeat.readers.decoding import open_text
from haarbeat.readers.labels import Role, role
from haarbeat.readers.limits import MAX_CHANNELS, MAX_MAT_BYTES, MAX_SAMPLES, at_most
from haarbeat.readers.source import Channel, Read, Source, failing_as
from haarbeat.recording import Array

HEAD_SAMPLES = 2**14
_MAT_BYTES = {"double": 8, "single": 4} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}

# Run in a child process, because SciPy's parser crashes the interpreter on some damaged files.
_UNPACK = """
import sys, numpy, scipy.io
path, folder, *names = sys.argv[1:]
for i, name in enumerate(names):
    numpy.save(f"{folder}/{i}.npy", scipy.io.loadmat(path, variable_names=[name])[name])
"""


def npy_source(path: Path) -> Source:
    # Mapped anew for each read, or the pages read so far would stay in memory.
    def mapped() -> Array:
        with failing_as("the .npy file is cut short or holds pickled objects: save plain numbers"):
            return np.load(path, mmap_mode="r", allow_pickle=False)

    if names := mapped().dtype.names:
        return _source([Channel(name) for name in names], lambda: [mapped()[n] for n in names])
    return _source([Channel("")] * len(_rows(mapped())), lambda: _rows(mapped()))


def mat_source(path: Path, head: bytes) -> Source:
    if head.startswith(b"MATLAB 7.3"):
        raise HaarbeatError("MATLAB 7.3 files are not read: save it with the -v7 option")
    rates: list[float] = []
    if head[:4] == struct.pack("<i", 30) and head[12:24] == b"\0\0\0\0\4\0\0\0val\0":
        # PhysioBank's own layout, which SciPy could only load whole.
        shape = struct.unpack("<2i", head[4:12])
        arrays = {"val": lambda: np.asarray(np.memmap(path, "<i2", "r", 24, shape, "F"))}
    else:
        arrays, rates = _variables(path)
    info = path.with_suffix(".info")
    if "val" in arrays and info.is_file():
        return _physiobank(arrays["val"], info)
    channels = [Channel(name) for name, get in arrays.items() for _ in _rows(get())]
    return _source(
        channels, lambda: [row for get in arrays.values() for row in _rows(get())], rates
    )


def _variables(path: Path) -> tuple[dict[str, Callable[[], Array]], list[float]]:
    """The arrays as long as the ECG, and the rates that scalars state."""
    from scipy.io import whosmat

    found = {name: (shape, kind) for name, shape, kind in whosmat(path) if kind in _MAT_BYTES}
    size = sum(prod(shape) * _MAT_BYTES[kind] for shape, kind in found.values())
    at_most(size, MAX_MAT_BYTES, "bytes unpacked", "save it as .npy or EDF")
    lengths = {name: max(shape) for name, (shape, _) in found.items() if prod(shape) > 1}
    if not lengths:
        raise HaarbeatError("the .mat file holds no numeric array: save the ECG as a plain matrix")
    main = max(lengths, key=lambda name: (role(name) is Role.ECG, lengths[name]))
    signals = [name for name in lengths if lengths[name] == lengths[main]]
    scalars = [
        name for name in found if name not in lengths and re.fullmatch(RATE_NAME, name, re.I)
    ]
    names, folder = signals + scalars, mkdtemp()
    command = [sys.executable, "-P", "-c", _UNPACK, str(path), folder, *names]

    def mapped(name: str) -> Array:
        return np.load(Path(folder, f"{names.index(name)}.npy"), mmap_mode="r")

    weakref.finalize(mapped, shutil.rmtree, folder, ignore_errors=True)
    subprocess.run(command, check=True, capture_output=True)
    rates = [float(value) for name in scalars for value in mapped(name).flat]
    return {name: partial(mapped, name) for name in signals}, rates


def _physiobank(val: Callable[[], Array], info: Path) -> Source:
    with open_text(info) as file:
        text = file.read(2**20)
    signals = re.findall(r"^\d+\t(.*)\t(\S+)\t(\S+)\t(.*)$", text, re.M)
    if len(signals) != len(_rows(val())):
        raise HaarbeatError("the .info file does not describe this .mat file: export both again")
    labels, gains, bases, units = zip(*signals, strict=True)

    def calibrate(row: int, values: Array) -> Array:
        scaled = (values - float(bases[row])) / (float(gains[row]) or 200)
        return np.where(values == -32768, np.nan, scaled)

    rates = [float(fs) for fs in re.findall(r"Sampling frequency: *([\d.]+)", text)]
    return _source(list(map(Channel, labels, units)), lambda: _rows(val()), rates, calibrate)


def _rows(array: Array) -> list[Array]:
    """The channels of an array whose longer axis is time."""
    array = np.atleast_2d(np.squeeze(array))
    if array.ndim > 2 or not array.size:
        raise HaarbeatError("the array is not one recording: save it as leads by samples")
    at_most(min(array.shape), MAX_CHANNELS, "channels")
    return list(array if array.shape[0] <= array.shape[1] else array.T)


def _source(
    channels: list[Channel],
    rows: Callable[[], list[Array]],
    rates: Sequence[float] = (),
    calibrate: Callable[[int, Array], Array] = lambda _, values: values,
) -> Source:
    if any(row.dtype.kind not in "iuf" or row.ndim != 1 for row in rows()):
        raise HaarbeatError("the array holds no real numbers: save the ECG as integers or floats")
    count = len(rows()[0])
    at_most(count, MAX_SAMPLES, "samples a lead")

    def fetch(wanted: list[int], _timed: bool) -> tuple[int, Read]:
        def read(start: int, stop: int) -> Array:
            data = rows()
            return np.array([calibrate(i, data[i][start:stop].astype(float)) for i in wanted])

        return count, read

    head = [row[:HEAD_SAMPLES].astype(float) for row in rows()]
    return column_source(channels, head, fetch, rates)

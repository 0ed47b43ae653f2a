"""Files of named variables: MATLAB, HDF5 and .npz."""

import json
import re
import shutil
import struct
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from haarbeat.core.errors import HaarbeatError, needs
from haarbeat.core.recording import Array
from haarbeat.readers.archives import checked_members
from haarbeat.readers.arrays.npy import array_source, rows_of
from haarbeat.readers.arrays.variables import Get, Key, variable_source
from haarbeat.readers.contents import Channel, Scratch, Source
from haarbeat.readers.limits import MAX_CHANNELS, MAX_MAT_BYTES, MAX_NESTING, MAX_VARIABLES, at_most
from haarbeat.readers.text.decoding import open_text

_LIMITS = {
    "bytes": (MAX_MAT_BYTES, "bytes unpacked"),
    "depth": (MAX_NESTING, "levels of nesting"),
    "variables": (MAX_VARIABLES, "variables"),
}


def mat_source(path: Path) -> Source:
    with path.open("rb") as file:
        head = file.read(24)
    arrays: dict[Key, Get]
    texts: dict[Key, list[str]] = {}
    if head[:4] == struct.pack("<i", 30) and head[12:24] == b"\0\0\0\0\4\0\0\0val\0":
        # PhysioBank's own layout, which SciPy could only load whole.
        shape = struct.unpack("<2i", head[4:12])
        arrays = {("val",): lambda: np.asarray(np.memmap(path, "<i2", "r", 24, shape, "F"))}
    else:
        arrays, texts = _unpack("mat", path)
    info = path.with_suffix(".info")
    if ("val",) in arrays and info.is_file():
        return _physiobank(arrays["val",], info)
    if {("data",), ("datastart",), ("dataend",), ("samplerate",)} <= set(arrays):
        return _labchart(arrays, texts)
    return variable_source(arrays, texts)


def hdf5_source(path: Path) -> Source:
    with needs("formats"):
        import h5py  # noqa: F401  (the child could not say that it is missing)

    return variable_source(*_unpack("hdf5", path))


def npz_source(path: Path) -> Source:
    folder = Scratch()
    arrays: dict[Key, Get] = {}
    texts: dict[Key, list[str]] = {}
    with zipfile.ZipFile(path) as archive:
        for number, member in enumerate(checked_members(archive, path.stat().st_size)):
            with archive.open(member) as packed, (folder.path / f"{number}.npy").open("wb") as out:
                shutil.copyfileobj(packed, out)
            key, get = (member.filename.removesuffix(".npy"),), _mapped(folder, f"{number}.npy")
            try:
                value = get()
            except ValueError:
                continue  # pickled objects, which are never loaded
            if value.dtype.kind in "iuf":
                arrays[key] = get
            elif value.dtype.kind in "SU":
                words = value if value.size <= MAX_CHANNELS else np.unique(value)[:MAX_CHANNELS]
                texts[key] = words.astype(str).ravel().tolist()
    return variable_source(arrays, texts)


def _unpack(kind: str, path: Path) -> tuple[dict[Key, Get], dict[Key, list[str]]]:
    folder, script = Scratch(), Path(__file__).with_name("unpack.py")
    limits = json.dumps({key: limit for key, (limit, _) in _LIMITS.items()})
    command = [sys.executable, "-P", str(script), kind, str(path), str(folder.path), limits]
    timeout_s = 60 + path.stat().st_size / 1e6
    done = subprocess.run(command, capture_output=True, timeout=timeout_s)
    if done.returncode:
        # An OSError's number tells a full disk from a damaged file.
        number = re.search(rb"^OSError: \[Errno (\d+)\]", done.stderr, re.M)
        raise OSError(int(number[1]) if number else 0, "the child failed")
    found = json.loads(done.stdout)
    if found == "external":
        raise HaarbeatError("the file keeps its data in other files: save one that holds it all")
    if isinstance(found, str):
        at_most(np.inf, *_LIMITS[found], "save the one recording in a file of its own")
    arrays = {tuple(key): _mapped(folder, name) for key, name in found if isinstance(name, str)}
    return arrays, {tuple(key): text for key, text in found if isinstance(text, list)}


def _mapped(folder: Scratch, name: str) -> Get:
    return lambda: np.load(folder.path / name, mmap_mode="r", allow_pickle=False)


def _labchart(arrays: dict[Key, Get], texts: dict[Key, list[str]]) -> Source:
    """Split LabChart's `data`, which holds all channels and blocks end to end."""
    starts, ends, rates = (arrays[name,]() for name in ("datastart", "dataend", "samplerate"))
    if starts.shape[1] > 1:
        raise HaarbeatError(f"the file holds {starts.shape[1]} recordings: export one block")
    parts: dict[Key, Get] = {}
    words: dict[Key, list[str]] = {}
    for i in np.flatnonzero(starts > 0):  # an empty channel starts at -1
        group, span = f"channel{i}", slice(int(starts[i, 0]) - 1, int(ends[i, 0]))
        parts[group, "data"] = partial(lambda span: arrays["data",]().ravel()[span], span)
        parts[group, "fs"] = partial(np.array, rates[i])
        words[group, "title"] = [texts["titles",][i]]
        if ("scaleunits",) not in arrays:  # otherwise the values are a converter's counts
            words[group, "unit"] = [texts["unittext",][int(arrays["unittextmap",]()[i, 0]) - 1]]
    return variable_source(parts, words)


def _physiobank(val: Get, info: Path) -> Source:
    with open_text(info) as file:
        text = file.read(2**20)
    signals = re.findall(r"^\d+\t(.*)\t(\S+)\t(\S+)\t(.*)$", text, re.M)
    if len(signals) != len(rows_of(val())):
        raise HaarbeatError("the .info file does not describe this .mat file: export both again")
    labels, gains, bases, units = zip(*signals, strict=True)

    def calibrate(row: int, values: Array) -> Array:
        scaled = (values - float(bases[row])) / (float(gains[row]) or 200)
        return np.where(values == -32768, np.nan, scaled)

    rates = [float(fs) for fs in re.findall(r"Sampling frequency: *([\d.]+)", text)]
    return array_source(list(map(Channel, labels, units)), lambda: rows_of(val()), rates, calibrate)

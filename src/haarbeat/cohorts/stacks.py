"""Read one ECG from a .npy or HDF5 file that holds many, without loading or mapping the file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from haarbeat.core.errors import ExtraError, HaarbeatError, needs
from haarbeat.core.recording import Array, Recording

Axis = Literal["rows", "samples", "leads"]
NPY, HDF5 = b"\x93NUMPY", b"\x89HDF\r\n\x1a\n"
MATLAB_HEADER = 512  # bytes that a version 7.3 .mat file has before its HDF5
MAX_LEADS = 32
BLOCK_BYTES = 64 << 20  # the most that is read at a time, where rows are not stored one by one
MIN_PADDING_S = 0.05
RATE_ATTRIBUTES = ("fs", "rate", "sample_rate", "sampling_rate", "sampling_frequency")
UNIT_ATTRIBUTES = ("unit", "units")
LEAD_ATTRIBUTES = ("leads", "lead_names", "channels", "channel_names")


class Stack(NamedTuple):
    """Where the ECGs are in a file: the HDF5 dataset, if any, and the meaning of each axis."""

    dataset: str
    axes: tuple[str, ...]  # rows, samples, leads, or "" for an axis of length one


@dataclass(frozen=True)
class Layout:
    """What a file says about its array. Only HDF5 can state a rate, a unit or lead names."""

    dataset: str
    shape: tuple[int, ...]
    rate: float | None = None
    unit: str | None = None
    lead_names: tuple[str, ...] | None = None


def describe(path: Path, dataset: str | None = None) -> Layout | None:
    """Return the layout of the file's array, or None if the file is neither .npy nor HDF5."""
    with _reading():
        with path.open("rb") as file:
            head = file.read(MATLAB_HEADER + len(HDF5))
        if head.startswith(NPY):
            return Layout("", _npy_header(path)[0])
        if not (head.startswith(HDF5) or head.endswith(HDF5)):
            return None
        with _open_hdf5(path) as file:
            name = _choose_dataset(file, dataset)
            stated = {
                key.lower(): v for node in (file, file[name]) for key, v in node.attrs.items()
            }
            rate, unit, leads = (
                next((_as_text(stated[key]) for key in keys if key in stated), ())
                for keys in (RATE_ATTRIBUTES, UNIT_ATTRIBUTES, LEAD_ATTRIBUTES)
            )
            shape = file[name].shape
            leads = tuple(lead.strip() for cell in leads for lead in cell.split(","))
            return Layout(
                name,
                shape,
                float(rate[0].lower().removesuffix("hz")) if rate else None,
                unit[0] if len(set(unit)) == 1 else None,
                leads if len(leads) in shape and not leads[0].isdigit() else None,
            )


def find_axes(
    shape: tuple[int, ...], leads: int | None, given: Sequence[Axis] | None, rows_listed: int
) -> tuple[str, ...]:
    """Say what each axis is. `leads` is the number of lead names, if they are known."""
    if len(shape) < 2:
        raise HaarbeatError(f"its shape {shape} is one signal, so `row` has no meaning")
    places = list(range(len(shape)))
    while len(places) > len(given or "123") and (ones := [i for i in places[1:] if shape[i] == 1]):
        places.remove(ones[0])
    sizes = [shape[i] for i in places]
    order = tuple(given or _guess_axes(sizes, leads, rows_listed))
    if len(order) != len(sizes):
        why = "does not fit cohort.axes" if given else "does not show which axis is which"
        raise HaarbeatError(
            f"its shape {shape} {why}: give cohort.axes, such as [rows,samples,leads] or "
            "[rows,leads,samples], and a name for each lead in cohort.lead_names"
        )
    found = dict(zip(order, sizes, strict=True)).get("leads", 1)
    if leads and found != leads:
        raise HaarbeatError(
            f"its shape {shape} has {found} leads, and cohort.lead_names has {leads}: "
            "name every lead, in the order of the array"
        )
    return tuple(order[places.index(i)] if i in places else "" for i in range(len(shape)))


def _guess_axes(sizes: list[int], leads: int | None, rows_listed: int) -> tuple[str, ...]:
    """Return no axes where the shape is ambiguous."""
    if rows_listed != sizes[0] and rows_listed > MAX_LEADS and rows_listed in sizes[1:]:
        return ()  # the manifest fits another axis better than the first, as after MATLAB
    if len(sizes) == 2:
        return ("rows", "samples") if sizes[1] > MAX_LEADS else ()
    if len(sizes) > 3:
        return ()
    could_be_leads = [size == leads for size in sizes[1:]]
    if not any(could_be_leads):
        could_be_leads = [size <= MAX_LEADS for size in sizes[1:]]
    if sum(could_be_leads) != 1:
        return ()
    return ("rows", "leads", "samples") if could_be_leads[0] else ("rows", "samples", "leads")


def read_row(path: Path, stack: Stack, row: int, fs: float) -> Recording:
    """Read one ECG, without the zeros or NaNs that pad it at either end."""
    with _reading():
        status = path.stat()
        version = status.st_size, status.st_mtime_ns, status.st_ctime_ns
        step = _rows_per_block(path, version, stack)
        block = _read_block(path, version, stack, row - row % step, step)
        signal = np.array(block[row % step], np.float64, order="C")
    signal[np.isinf(signal)] = np.nan
    return Recording.from_array(signal[:, without_padding(signal, fs)], fs)


def without_padding(signal: Array, fs: float) -> slice:
    """Return the samples to keep of (leads, samples). There are none if all of it is padding."""
    filled = np.flatnonzero((np.abs(signal) > 0).any(0))
    if len(filled) < 2:
        return slice(0, 0)
    # A few zeros in a row may be signal.
    shortest, length = MIN_PADDING_S * fs, signal.shape[1]
    start = filled[0] if filled[0] >= shortest else 0
    stop = filled[-1] + 1 if length - 1 - filled[-1] >= shortest else length
    return slice(int(start), int(stop))


def read_ids(path: Path, dataset: str) -> list[int]:
    """Return a small dataset of an HDF5 file that names each of its ECGs."""
    try:
        with _reading(), _open_hdf5(path) as file:
            return file[dataset][:].tolist()
    except ExtraError:
        raise
    except HaarbeatError as error:
        raise HaarbeatError(f"{path.name}: {error}") from error


def _open_hdf5(path: Path) -> Any:
    with needs("formats"):
        import h5py

    return h5py.File(path, "r", locking=False)


@lru_cache(maxsize=64)
def _rows_per_block(path: Path, _version: object, stack: Stack) -> int:
    """One, unless reading one row costs as much as reading its neighbours too."""
    axis = stack.axes.index("rows")
    if stack.dataset:
        with _open_hdf5(path) as file:
            data = file[stack.dataset]
            shape, size = data.shape, data.dtype.itemsize
            together = data.chunks[axis] if data.chunks else shape[axis] if axis else 1
    else:
        shape, fortran, dtype, _ = _npy_header(path)
        outer = shape[axis + 1 :] if fortran else shape[:axis]
        size, together = dtype.itemsize, shape[axis] if prod(outer) > 1 else 1
    return max(1, min(together, BLOCK_BYTES * shape[axis] // (prod(shape) * size)))


@lru_cache(maxsize=1)
def _read_block(path: Path, version: object, stack: Stack, start: int, count: int) -> Array:
    """Return some consecutive ECGs as (rows, leads, samples)."""
    axis = stack.axes.index("rows")
    if stack.dataset:
        with _open_hdf5(path) as file:
            block = file[stack.dataset][(slice(None),) * axis + (slice(start, start + count),)]
    else:
        block = _read_npy(path, _cached_npy_header(path, version), axis, start, count)
    named = [stack.axes.index(name) for name in ("rows", "leads", "samples") if name in stack.axes]
    block = np.moveaxis(block, named, range(-len(named), 0))
    return block.reshape(block.shape[-len(named)], -1, block.shape[-1])


NpyHeader = tuple[tuple[int, ...], bool, np.dtype[Any], int]  # shape, Fortran order, type, offset


def _read_npy(path: Path, header: NpyHeader, axis: int, start: int, count: int) -> Array:
    shape, fortran, dtype, offset = header
    if fortran:
        shape, axis = shape[::-1], len(shape) - 1 - axis
    count = min(count, shape[axis] - start)
    inner = prod(shape[axis + 1 :]) * dtype.itemsize
    runs = np.empty((prod(shape[:axis]), count * inner), np.uint8)
    with path.open("rb") as file:
        for number, run in enumerate(runs):
            file.seek(offset + (number * shape[axis] + start) * inner)
            file.readinto(run.data)
    block = runs.view(dtype).reshape(*shape[:axis], count, *shape[axis + 1 :])
    return block.T if fortran else block


def _npy_header(path: Path) -> NpyHeader:
    npy = np.lib.format
    with path.open("rb") as file:
        first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran, dtype = read(file)
        offset = file.tell()
    if dtype.kind not in "iuf":
        raise HaarbeatError("the array does not hold plain numbers: save it as integers or floats")
    if path.stat().st_size < offset + prod(shape) * dtype.itemsize:
        raise HaarbeatError(f"the file is too short for its shape {shape}: copy or save it again")
    return shape, fortran, dtype, offset


@lru_cache(maxsize=64)
def _cached_npy_header(path: Path, _version: object) -> NpyHeader:
    return _npy_header(path)


def _choose_dataset(file: Any, wanted: str | None) -> str:
    shapes: dict[str, tuple[int, ...]] = {}

    def note(name: str, node: Any) -> None:
        if hasattr(node, "dtype") and node.dtype.kind in "iuf" and node.ndim >= 2:
            shapes[name] = node.shape

    file.visititems(note)
    if wanted:
        found = [name for name in shapes if name == wanted.strip("/")]
    else:
        found = [name for name in shapes if len(shapes[name]) > 2] or list(shapes)
    if not shapes:
        raise HaarbeatError("the file has no array of ECGs: save them as one dataset")
    if len(found) != 1:
        listed = ", ".join(f"{name} {shapes[name]}" for name in list(shapes)[:10])
        raise HaarbeatError(f"name the dataset of ECGs with cohort.dataset; the file has {listed}")
    return found[0]


def _as_text(attribute: Any) -> tuple[str, ...]:
    values = np.ravel(attribute).tolist()
    return tuple(v.decode() if isinstance(v, bytes) else str(v) for v in values)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise HaarbeatError("there is no such file: check the path") from None
    except (OSError, ValueError, KeyError, IndexError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise HaarbeatError(f"the file cannot be read ({cause}): copy or save it again") from error

"""The stored integers of a WFDB segment, from any frame on."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.wfdb.header import Header

# For each format: the samples in a group, the bytes of a group, and the bits per sample.
PACKING = {
    **{"8": (1, 1, 8), "80": (1, 1, 8), "24": (1, 3, 24), "32": (1, 4, 32)},
    **{"16": (1, 2, 16), "61": (1, 2, 16), "160": (1, 2, 16)},
    **{"212": (2, 3, 12), "310": (3, 4, 10), "311": (3, 4, 10)},
}
FLAC_BITS = {"508": 8, "516": 16, "524": 24}
_PLAIN = {"8": "i1", "16": "<i2", "61": ">i2", "32": "<i4"}
_BLOCK = 2**22


def missing_code(fmt: str) -> int | None:
    """Return the value that marks a missing sample. Format 8 stores differences and has none."""
    return None if fmt == "8" else -(2 ** ((FLAC_BITS.get(fmt) or PACKING[fmt][2]) - 1))


def frames_held(header: Header, folder: Path, file: str) -> float:
    """Return the number of frames in a signal file, with a fraction if the last is cut."""
    rows = header.signals_in(file)
    samples, size, _ = _packing(header.fmt[rows[0]])
    held = max(0, (folder / file).stat().st_size - header.byte_offset[rows[0]])
    return held * samples / (size * sum(header.samps_per_frame[row] for row in rows))


def digital(header: Header, record: Path, rows: list[int], start: int, stop: int) -> list[Array]:
    """Read some frames of some signals. A signal with a skew may end early."""
    found = {}
    for file in dict.fromkeys(header.file_name[row] for row in rows):
        stored = header.signals_in(file)
        end, flac = stop, header.fmt[stored[0]] in FLAC_BITS
        if skew := max(header.skew[row] for row in stored):
            held = header.sig_len if flac else int(frames_held(header, record.parent, file))
            end = max(stop, min(stop + skew, held))
        signals = (_flac if flac else stored_frames)(header, record, stored, start, end)
        for row, values in zip(stored, signals, strict=True):
            each = header.samps_per_frame[row]
            found[row] = values[header.skew[row] * each :][: (stop - start) * each]
    return [found[row] for row in rows]


def stored_frames(
    header: Header, record: Path, rows: list[int], start: int, stop: int
) -> list[Array]:
    """Read frames from the file that holds exactly these signals."""
    path, fmt = record.with_name(header.file_name[rows[0]]), header.fmt[rows[0]]
    sizes = [header.samps_per_frame[row] for row in rows]
    width, edges = sum(sizes), np.cumsum([0, *sizes])

    def read(first: int, end: int) -> list[Array]:
        values = _decode(path, fmt, header.byte_offset[rows[0]], first * width, end * width)
        frames = values.reshape(-1, width)
        return [frames[:, a:b].reshape(-1) for a, b in pairwise(edges)]

    if fmt != "8":
        return read(start, stop)
    # Each value is a step from the one before, so all earlier ones count.
    initial = [header.init_value[row] for row in rows]
    levels = np.array(
        [header.adc_zero[r] if v is None else v for r, v in zip(rows, initial, strict=True)]
    )
    for first in range(0, start, step := _BLOCK // width):
        levels += [steps.sum() for steps in read(first, min(start, first + step))]
    return [level + steps.cumsum() for level, steps in zip(levels, read(start, stop), strict=True)]


def _flac(header: Header, record: Path, rows: list[int], start: int, stop: int) -> list[Array]:
    import wfdb

    return wfdb.rdrecord(
        str(record), start, stop, rows, physical=False, smooth_frames=False, ignore_skew=True
    ).e_d_signal


def _packing(fmt: str) -> tuple[int, int, int]:
    if fmt not in PACKING:
        raise HaarbeatError(
            f"the WFDB format {fmt[:4]} is unknown, or needs a length in its header: "
            "export the record in format 16"
        )
    return PACKING[fmt]


def _decode(path: Path, fmt: str, offset: int, start: int, stop: int) -> Array:
    samples, size, _ = _packing(fmt)
    first = offset + start // samples * size
    if offset + -(-stop * size // samples) > path.stat().st_size:
        raise EOFError
    length = (-(-stop // samples) - start // samples) * size
    with path.open("rb") as file:
        file.seek(first)
        data = file.read(length).ljust(length, b"\0")  # the file's last group may be unfinished
    return _unpack(data, fmt)[start % samples :][: stop - start]


def _unpack(data: bytes, fmt: str) -> Array:
    """Unpack samples. Shifting up to the sign bit and back down extends the sign."""
    if fmt in _PLAIN:
        return np.frombuffer(data, _PLAIN[fmt])
    if fmt == "80":
        return np.frombuffer(data, "u1").astype(np.int16) - 2**7
    if fmt == "160":
        return np.frombuffer(data, "<u2").astype(np.int32) - 2**15
    if fmt == "24":
        return np.ndarray(len(data) // 3, "<i4", bytes(1) + data, 0, 3) >> 8
    if fmt == "212":
        # The middle byte of three has the top four bits of both samples.
        first, second = (np.ndarray(len(data) // 3, "<i2", data, at, 3).copy() for at in (0, 1))
        pairs = np.empty((len(first), 2), np.int16)
        pairs[:, 0] = first << 4 >> 4
        pairs[:, 1] = (first >> 12 << 8) | (second >> 8 & 0xFF)
        return pairs.ravel()
    words = np.frombuffer(data, "<i4")
    if fmt == "311":
        parts = [words, words >> 10, words >> 20]
    else:  # in 310, the third sample has the top five bits of each half
        parts = [words >> 1, words >> 17, (words >> 11 & 31) | (words >> 27 << 5)]
    return (np.column_stack(parts) << 22 >> 22).ravel()

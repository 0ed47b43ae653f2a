"""The stored integers of a WFDB segment. The two usual formats are decoded here, for speed."""

from pathlib import Path

import numpy as np
import wfdb
from wfdb.io import _signal

from haarbeat.recording import Array


def digital(
    header: wfdb.Record, folder: Path, rows: list[int], start: int, stop: int
) -> list[Array]:
    """Those frames of those signals."""
    if _is_plain(header):
        path, each = folder / header.file_name[0], header.n_sig
        decode = _DECODERS[header.fmt[0]]
        values = decode(path, header.byte_offset[0] or 0, start * each, stop * each)
        return [values[row::each] for row in rows]
    # rdrecord cannot read part of a record whose header has no length; its own worker can.
    fields = "file_name fmt n_sig sig_len byte_offset samps_per_frame skew init_value"
    return _signal._rd_segment(
        **{field: getattr(header, field) for field in fields.split()},
        dir_name=str(folder.absolute()),
        pn_dir=None,
        sampfrom=start,
        sampto=stop,
        channels=rows,
        ignore_skew=False,
    )


def _is_plain(header: wfdb.Record) -> bool:
    """One file, in which every signal has one sample a frame and no delay."""
    return (
        len(set(header.file_name)) == 1
        and header.fmt[0] in _DECODERS
        and set(header.samps_per_frame) == {1}
        and not any(header.skew)
    )


def _format_16(path: Path, offset: int, start: int, stop: int) -> Array:
    return np.frombuffer(_bytes(path, offset + 2 * start, offset + 2 * stop), "<i2")


def _format_212(path: Path, offset: int, start: int, stop: int) -> Array:
    """Three bytes hold two samples. The middle one has the top four bits of each."""
    data = _bytes(path, offset + start // 2 * 3, offset + (3 * stop + 1) // 2)
    # Overlapping 16-bit views hold all 12 bits of a sample. A spare byte completes an odd count.
    count, data = (len(data) + 1) // 3, data + bytes(1)
    first, second = (np.ndarray(count, "<i2", data, at, 3).copy() for at in (0, 1))
    pairs = np.empty((count, 2), np.int16)
    # A shift up to the sign bit and back down extends the sign.
    pairs[:, 0] = first << 4 >> 4
    pairs[:, 1] = (first >> 12 << 8) | (second >> 8 & 0xFF)
    return pairs.ravel()[start % 2 :][: stop - start]


def _bytes(path: Path, start: int, stop: int) -> bytes:
    if stop > path.stat().st_size:
        raise EOFError
    with path.open("rb") as file:
        file.seek(start)
        return file.read(stop - start)


_DECODERS = {"16": _format_16, "212": _format_212}

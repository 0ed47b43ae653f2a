"""ISHNE 1.0 Holter files: a header, then interleaved 16-bit samples that are read in place."""

import struct
from pathlib import Path

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import TWELVE
from haarbeat.core.recording import Array
from haarbeat.readers.contents import Channel, ChannelData, Source

_HEADER_BYTES = 522
_LEADS = dict(enumerate(("X", "Y", "Z", *TWELVE), start=2))
_LEAD_FAULT = -32768


def ishne_source(path: Path) -> Source:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    stated, _, offset = struct.unpack_from("<3i", header, 14)
    n_leads, *fields = struct.unpack_from("<37h", header, 156)
    (fs,) = struct.unpack_from("<H", header, 272)
    if not (1 <= n_leads <= 12 and _HEADER_BYTES <= offset <= path.stat().st_size):
        raise ValueError("no leads, or no samples")
    codes, nanovolts = fields[:n_leads], fields[24 : 24 + n_leads]
    count, notes = _length(stated, path.stat().st_size - offset, n_leads)

    def load(rows: list[int]) -> ChannelData:
        def read(start: int, stop: int) -> Array:
            frames = np.fromfile(
                path, "<i2", (stop - start) * n_leads, offset=offset + 2 * start * n_leads
            )
            stored = frames.reshape(-1, n_leads).T[rows]
            signal = np.where(stored == _LEAD_FAULT, np.nan, stored)
            for line, row in zip(signal, rows, strict=True):
                if nanovolts[row] > 0:
                    line[:] = line * nanovolts[row] / 1e6
            return signal

        return ChannelData(count, read, float(fs), "the header") if fs else ChannelData(count, read)

    channels = [
        Channel(_LEADS.get(code, ""), "mV" if step > 0 else "", is_ecg=True)
        for code, step in zip(codes, nanovolts, strict=True)
    ]
    return Source(channels, load, notes)


def _length(stated: int, size: int, n_leads: int) -> tuple[int, tuple[str, ...]]:
    """Return the samples per lead. Some headers count one lead, and others all of them."""
    held, spare = divmod(size, 2 * n_leads)
    if stated <= 0:
        count = held + bool(spare)
    elif stated > held + 1 and stated % n_leads == 0 and abs(stated // n_leads - held) < 512:
        count = stated // n_leads
    else:
        count = stated
    if count > held + 1:
        raise HaarbeatError("the ISHNE file is shorter than its header says: get a good copy")
    if count > held:
        return held, ("The last frame is cut short, and was left out.",)
    surplus = size - 2 * n_leads * count
    return count, (f"{surplus:,} bytes after the last sample were ignored.",) if surplus else ()

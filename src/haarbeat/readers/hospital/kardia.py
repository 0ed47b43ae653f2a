"""AliveCor Kardia's .atc files. The block that describes the phone and the date is never read."""

import struct
from pathlib import Path

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import TWELVE
from haarbeat.readers.contents import Source
from haarbeat.readers.hospital.traces import Trace, trace_source
from haarbeat.readers.limits import MAX_TABLE_BYTES, at_most

_HEADER_BYTES = 12
_LEADS = dict(zip((b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6"), TWELVE, strict=False))


def kardia_source(path: Path) -> Source:
    at_most(path.stat().st_size, MAX_TABLE_BYTES, "bytes of ATC")
    data, at, blocks = path.read_bytes(), _HEADER_BYTES, {}
    while at < len(data):
        # A block is a name, a length, its content, and the sum of all those bytes.
        name, size = struct.unpack_from("<4sI", data, at)
        end = at + 8 + size
        (checksum,) = struct.unpack_from("<I", data, end)
        if (name in _LEADS or name == b"fmt ") and checksum != sum(data[at:end]) % 2**32:
            raise HaarbeatError("the Kardia file does not match its checksum: get a good copy")
        blocks[name], at = data[at + 8 : end], end + 4
    coding, fs, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
    if coding != 1 or not nanovolts:
        raise ValueError("no scale, or an unknown coding")
    return trace_source(
        [
            Trace(lead, np.frombuffer(blocks[name], "<i2") * float(nanovolts), "nV", float(fs))
            for name, lead in _LEADS.items()
            if name in blocks
        ]
    )

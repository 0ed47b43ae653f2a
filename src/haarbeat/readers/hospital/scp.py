"""SCP-ECG (EN 1064), versions 1 and 2. Section 1, which describes the patient, is never read.

The one well-kept reader, BioSig, is a C library that has no wheels.
"""

import binascii
import struct
from pathlib import Path

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import BY_CODE
from haarbeat.core.recording import Array
from haarbeat.readers.contents import Source
from haarbeat.readers.hospital import scp_huffman
from haarbeat.readers.hospital.traces import ONLY_BEATS, Trace, trace_source
from haarbeat.readers.limits import MAX_CODED_VALUES, MAX_TABLE_BYTES, at_most

POINTERS, HUFFMAN, LEADS, QRS_PLACES, REFERENCE_BEAT, RHYTHM = 0, 2, 3, 4, 5, 6
_SECTION_HEADER = 16


def scp_source(path: Path) -> Source:
    at_most(path.stat().st_size, MAX_TABLE_BYTES, "bytes of SCP-ECG")
    sections = _sections(path.read_bytes())
    if RHYTHM not in sections:
        raise HaarbeatError(ONLY_BEATS)
    if sections[RHYTHM][5] == 1:
        raise HaarbeatError(
            "the SCP-ECG file has bimodal compression, which drops samples and is not read: "
            "export it without loss"
        )
    n_leads, flags = sections[LEADS][:2]
    # Each lead's first and last sample, counted from 1, and its code.
    leads = list(struct.iter_unpack("<IIB", sections[LEADS][2 : 2 + 9 * n_leads]))
    if any(first == 0 for first, _, _ in leads):
        # Some writers count from 0, and give the number of samples as the last one.
        sizes = struct.unpack_from(f"<{n_leads}H", sections[RHYTHM], 6)
        is_inclusive = HUFFMAN not in sections and sizes[0] // 2 > leads[0][1] - leads[0][0]
        leads = [(first + 1, last + is_inclusive, code) for first, last, code in leads]
    counts = [last - first + 1 for first, last, _ in leads]
    if len(leads) < n_leads or min(counts) < 1:
        raise ValueError("a lead has no samples")
    tables = scp_huffman.read_tables(sections[HUFFMAN]) if HUFFMAN in sections else []
    signals, fs = _signals(sections[RHYTHM], counts, tables)
    if flags & 1:
        _add_reference_beats(signals, [first for first, *_ in leads], fs, sections, tables)
    return trace_source(
        [
            Trace(BY_CODE.get(code, f"channel{i + 1}"), signal, "nV", fs, (first - 1) / fs)
            for i, ((first, _, code), signal) in enumerate(zip(leads, signals, strict=True))
        ]
    )


def _sections(data: bytes) -> dict[int, bytes]:
    """Return the contents of those that bear on the signal, each checked against its CRC."""

    def section(number: int, start: int) -> bytes:
        crc, found, size = struct.unpack_from("<HHI", data, start)
        if found != number or start + size > len(data):
            raise ValueError("a section is misplaced or cut short")
        if crc not in (0, binascii.crc_hqx(data[start + 2 : start + size], 0xFFFF)):
            raise HaarbeatError("the SCP-ECG file does not match its checksum: get a good copy")
        return data[start + _SECTION_HEADER : start + size]

    pointers = section(POINTERS, 6)
    entries = struct.iter_unpack("<HII", pointers[: len(pointers) // 10 * 10])
    starts = {n: index - 1 for n, size, index in entries if size and HUFFMAN <= n <= RHYTHM}
    return {number: section(number, start) for number, start in starts.items()}


def _signals(
    section: bytes, counts: list[int], tables: list[scp_huffman.Table]
) -> tuple[list[Array], float]:
    """Return the leads of the rhythm or of the reference beat, in nanovolts, and their rate."""
    at_most(sum(counts), MAX_CODED_VALUES, "compressed values")
    nanovolts, interval_us, order = struct.unpack_from("<HHB", section)
    if not nanovolts or order > 2:
        raise ValueError("no scale, or an unknown coding")
    sizes = struct.unpack_from(f"<{len(counts)}H", section, 6)
    signals, at = [], 6 + 2 * len(counts)
    for size, count in zip(sizes, counts, strict=True):
        data, at = section[at : at + size], at + size
        if tables:
            values = np.array(scp_huffman.decode(data, count, tables), np.int64)
        else:
            values = np.frombuffer(data, "<i2", count).astype(np.int64)
        if order == 2 and count > 1:  # the first two values are samples, not differences
            values[1] -= 2 * values[0]
        for _ in range(order):
            values = values.cumsum()
        signals.append(values.astype(np.int16) * float(nanovolts))
    return signals, 1e6 / interval_us


def _add_reference_beats(
    signals: list[Array],
    firsts: list[int],
    fs: float,
    sections: dict[int, bytes],
    tables: list[scp_huffman.Table],
) -> None:
    """Add the reference beat, which the writer subtracted around each normal QRS."""
    length_ms, fiducial, n_beats = struct.unpack_from("<HHH", sections[QRS_PLACES])
    counts = [int(length_ms * fs / 1000)] * len(signals)
    beats, beat_fs = _signals(sections[REFERENCE_BEAT], counts, tables)
    zones = list(struct.iter_unpack("<HIII", sections[QRS_PLACES][6 : 6 + 14 * n_beats]))
    zones = [zone[1:] for zone in zones if zone[0] == 0 and zone[3]]
    if beat_fs != fs or sum(abs(end - start) for start, _, end in zones) > MAX_CODED_VALUES:
        raise ValueError("the reference beat does not fit the rhythm")
    for signal, beat, first in zip(signals, beats, firsts, strict=True):
        for start, peak, end in zones:
            places = np.arange(max(start, first), min(end + 1, first + len(signal)))
            within = places - peak + fiducial - 1
            if (within < 0).any():
                raise ValueError("a zone begins before the reference beat")
            signal[places - first] += beat[within]

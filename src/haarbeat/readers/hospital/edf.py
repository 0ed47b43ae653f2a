"""EDF and BDF, and their + forms. edfio is given a repaired header and a few records at a time."""

import re
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.contents import Channel, ChannelData, Source, failing_as
from haarbeat.readers.limits import DAY, MAX_CHANNELS, MAX_GAP_DAYS, at_most
from haarbeat.readers.timing import Gaps

BLOCK_BYTES = 2**23


@dataclass(frozen=True)
class _File:
    path: Path
    kind: str  # EDF or BDF
    header: bytes
    offset: int  # of the first record
    sizes: list[int]  # each signal's bytes in a record, annotations among them
    n_records: int
    notes: tuple[str, ...]

    def records(self, first: int, end: int) -> edfio.Edf | edfio.Bdf:
        size = sum(self.sizes)
        with self.path.open("rb") as file:
            file.seek(self.offset + first * size)
            content = self.header + file.read((end - first) * size)
        read = edfio.read_bdf if self.kind == "BDF" else edfio.read_edf
        return read(content, header_encoding="latin-1")

    def onsets(self) -> Array:
        """Return each record's start time, which is the first of its annotations."""
        labels = [self.header[256 + 16 * i :][:16].strip() for i in range(len(self.sizes))]
        before = sum(self.sizes[: labels.index(f"{self.kind} Annotations".encode())])
        onsets, size = np.empty(self.n_records), sum(self.sizes)
        with self.path.open("rb") as file:
            for record in range(self.n_records):
                file.seek(self.offset + before + record * size)
                onsets[record] = float(file.read(40).split(b"\x14")[0].replace(b",", b"."))
        return onsets


def edf_source(path: Path, kind: str = "EDF") -> Source:
    damaged = f"the {kind} file is damaged or cut short: get a good copy"
    with failing_as(damaged):
        file = _open(path, kind)
        edf = file.records(0, 1)
        channels = [
            Channel(signal.label, _unit(signal.physical_dimension), signal.sampling_frequency)
            for signal in edf.signals
        ]
    if not channels:
        raise HaarbeatError(
            f"the {kind} file holds only annotations: give the file with the signals"
        )

    @failing_as(damaged)  # edfio parses a field only when it is asked for
    def load(rows: list[int]) -> ChannelData:
        for signal in (edf.signals[row] for row in rows):
            spans = (
                signal.digital_max - signal.digital_min,
                signal.physical_max - signal.physical_min,
            )
            if not (all(spans) and np.isfinite(spans).all()):
                raise HaarbeatError(f"the {kind} header gives the ECG no range: export it again")
        fs, per_record = signal.sampling_frequency, signal.samples_per_data_record

        def read(start: int, stop: int) -> Array:
            first, end = start // per_record, -(-stop // per_record)
            step, parts = max(1, BLOCK_BYTES // sum(file.sizes)), []
            for at in range(first, end, step):
                signals = file.records(at, min(end, at + step)).signals
                parts.append([signals[row].data for row in rows])
            return np.concatenate(parts, axis=1)[:, start % per_record :][:, : stop - start]

        count = file.n_records * per_record
        if not edf.reserved.startswith(("EDF+D", "BDF+D")):
            return ChannelData(count, read, fs, "the header")
        waits = np.diff(file.onsets()) - edf.data_record_duration
        if (waits * fs < -1).any():
            raise HaarbeatError(f"the records of the {kind}+ file overlap in time: export it again")
        at_most(waits.max(initial=0) / DAY, MAX_GAP_DAYS, "days in one gap", "split it there")
        breaks = np.flatnonzero(waits * fs > 0.5)
        gaps = Gaps((breaks + 1) * per_record, np.rint(waits[breaks] * fs))
        notes = (f"The recording pauses {len(breaks)} time(s).",) if len(breaks) else ()
        return ChannelData(*gaps.insert(count, read), fs, "the header", notes)

    return Source(channels, load, file.notes)


def bdf_source(path: Path) -> Source:
    return edf_source(path, "BDF")


def _open(path: Path, kind: str) -> _File:
    with path.open("rb") as file:
        header = bytearray(file.read(256).replace(b"\0", b" "))
        count = int(header[252:256])
        at_most(count, MAX_CHANNELS, "channels")
        header += file.read(256 * max(count, 0)).replace(b"\0", b" ")
    notes = []
    # A record's duration, and the signals' physical minima and maxima.
    decimals = slice(244, 252), slice(256 + 104 * count, 256 + 120 * count)
    if any(b"," in header[field] for field in decimals):
        notes.append("Commas in the header's numbers were read as decimal marks.")
    for field in decimals:
        header[field] = header[field].replace(b",", b".")
    # The signals' digital minima and maxima are whole numbers, though some write them as 2047.0.
    for at in range(256 + 120 * count, 256 + 136 * count, 8):
        header[at : at + 8] = re.sub(rb"[.,]0* *$", b"", header[at : at + 8]).ljust(8)
    offset = max(int(header[184:192]), len(header))
    header[184:192] = b"%-8d" % len(header)
    width = 3 if kind == "BDF" else 2
    sizes = [width * int(header[256 + 216 * count + 8 * i :][:8]) for i in range(count)]
    if min(sizes) < 0:
        raise ValueError("a negative size")

    held, spare = divmod(path.stat().st_size - offset, sum(sizes))
    stated = int(header[236:244])  # -1 or 0 until the recorder closes the file
    if held < max(1, stated - 1):
        raise HaarbeatError(f"the {kind} file is shorter than its header says: get a good copy")
    if held < stated or (stated < 1 and spare):
        notes.append("The last data record is cut short, and was left out.")
    elif stated > 0 and (held > stated or spare):
        surplus = (held - stated) * sum(sizes) + spare
        notes.append(f"{surplus:,} bytes after the header's last data record were ignored.")
    n_records = min(held, stated) if stated > 0 else held
    return _File(path, kind, bytes(header), offset, sizes, n_records, tuple(notes))


def _unit(dimension: str) -> str:
    return dimension.replace("Âµ", "µ")  # UTF-8, against the standard

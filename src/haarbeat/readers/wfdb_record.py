"""WFDB records, of one segment or many."""

import re
from copy import deepcopy
from functools import lru_cache
from itertools import accumulate
from math import gcd
from pathlib import Path

import numpy as np
import wfdb
from wfdb.io import _signal

from haarbeat.errors import HaarbeatError
from haarbeat.leads import standard_name
from haarbeat.readers.labels import MILLIVOLTS, fold
from haarbeat.readers.limits import MAX_CHANNELS, MAX_TABLE_BYTES, at_most, check_length
from haarbeat.readers.source import Channel, Samples, Source, failing_as
from haarbeat.readers.wfdb_samples import digital
from haarbeat.recording import Array, Recording


def read_header(path: Path) -> wfdb.Record:
    """Parse the header of the single-segment record at `path`, which has no suffix."""
    header = _parse(path)
    if isinstance(header, wfdb.MultiRecord):
        raise HaarbeatError(f"{path.name}.hea lists segments and no signals: name one segment")
    return header


def open_wfdb(path: Path) -> Recording:
    """All signals. A signal file may be cut short, as long as no read goes past its end."""
    record = _Record(path)
    samples = record.samples(list(range(record.layout.n_sig)))
    names = [name or f"lead{i + 1}" for i, name in enumerate(record.layout.sig_name)]
    standard = [standard_name(name) for name in names]
    leads = tuple(
        lead if lead and standard.count(lead) == 1 else name
        for lead, name in zip(standard, names, strict=True)
    )
    return Recording(samples.fs or float(record.header.fs), leads, samples.count, samples.read)


def wfdb_source(path: Path) -> Source:
    record = _Record(path)
    layout = record.layout

    def load(rows: list[int]) -> Samples:
        samples = record.samples(rows)
        check_length(record.header.sig_len, max(record.header.fs, 1))
        samples.read(samples.count - 1, samples.count)  # fail now, not after hours of signal
        return samples

    channels = [
        Channel(name or "", "mV" if fold(unit) in MILLIVOLTS else unit, record.header.fs * each)
        for name, unit, each in zip(
            layout.sig_name, layout.units, layout.samps_per_frame, strict=True
        )
    ]
    return Source(channels, load)


class _Record:
    """A plain record is treated as its own only segment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header = self.layout = _parse(path)
        self.segments = [(path.name, 0, self.header.sig_len)]
        if isinstance(self.header, wfdb.MultiRecord):
            names, ends = self.header.seg_name, list(accumulate(self.header.seg_len))
            spans = zip(names, [0, *ends], ends, strict=False)
            self.segments = [span for span in spans if span[0] != "~"]
            self.layout = _parse(path.with_name(self.segments[0][0]), segment=True)

    def samples(self, rows: list[int]) -> Samples:
        each = gcd(*(self.layout.samps_per_frame[row] for row in rows))
        count, name = self.header.sig_len * each, self.path.name

        def read(start: int, stop: int) -> Array:
            stop = min(stop, count)
            with failing_as(
                f"the signal of {name} is missing or shorter than its header says: get a good copy"
            ):
                frames = self._frames(rows, start // each, -(-stop // each), each)
            return frames[:, start % each :][:, : stop - start]

        if not self.header.states_fs:
            return Samples(count, read)
        return Samples(count, read, float(self.header.fs * each), "the header")

    def _frames(self, rows: list[int], start: int, stop: int, each: int) -> Array:
        out = np.full((len(rows), (stop - start) * each), np.nan)
        for name, first, end in self.segments:
            a, b = max(start, first), min(stop, end)
            if a >= b:
                continue
            own = self.layout is self.header
            segment = self.header if own else _parse(self.path.with_name(name), segment=True)
            places = dict(enumerate(rows))
            if not own and self.header.layout == "variable":
                names = {i: self.layout.sig_name[row] for i, row in places.items()}
                places = {
                    i: segment.sig_name.index(n) for i, n in names.items() if n in segment.sig_name
                }
            if not places:
                continue
            signals = digital(segment, self.path.parent, [*places.values()], a - first, b - first)
            for (i, row), values in zip(places.items(), signals, strict=True):
                if len(values) != (b - a) * segment.samps_per_frame[row]:
                    raise EOFError
                target = out[i, (a - start) * each : (b - start) * each]
                if len(values) == len(target):
                    _physical(segment, row, values, target)
                else:
                    signal = _physical(segment, row, values, np.empty(len(values)))
                    target[:] = signal.reshape(len(target), -1).mean(axis=1)
        return out


def _physical(header: wfdb.Record, row: int, values: Array, out: Array) -> Array:
    """In place, since a new array costs as much as the arithmetic."""
    out[:] = values
    if (missing := _signal._digi_nan(header.fmt[row])) is not None:
        out[out == missing] = np.nan
    out -= header.baseline[row]
    out /= header.adc_gain[row]
    if (millivolts := MILLIVOLTS.get(fold(header.units[row]), 1.0)) != 1:
        out *= millivolts
    if header.adc_gain[row] < 0:
        out += 0.0  # turns -0 into 0: the dither's seed is a checksum of these bytes
    return out


def _parse(path: Path, segment: bool = False) -> wfdb.Record:
    file = path.with_name(f"{path.name}.hea")
    if not file.is_file():
        which = "the header of a segment" if segment else file.name
        raise HaarbeatError(f"{which} is missing: get a good copy of the whole record")
    with failing_as(f"{file.name} is not a readable WFDB header: get a good copy"):
        at_most(file.stat().st_size, MAX_TABLE_BYTES, "bytes in a header")
        lines = [line.split() for line in file.read_bytes().splitlines()]
        first, *rest = [line for line in lines if line and not line[0].startswith(b"#")]
        at_most(int(first[1]), MAX_CHANNELS, "channels")
        if any(len(word) > 250 for line in (first, *rest) for word in line[:8]):
            raise ValueError  # too long for a file's name, and wfdb's search of it is not linear
        header = deepcopy(_read_header(str(path), file.read_bytes()))
        # wfdb takes 250 Hz for a rate that is absent or that it cannot parse.
        header.states_fs = len(first) > 2
        if header.states_fs and abs(float(re.split(rb"[/(]", first[2])[0]) - header.fs) > 1e-6:
            raise ValueError
        if not (header.n_sig and header.fs > 0):
            raise HaarbeatError(f"{file.name} gives no signals or no rate: get a good copy")
        if isinstance(header, wfdb.MultiRecord):
            total = sum(header.seg_len)
            if segment or (header.sig_len or total) != total or set(header.seg_name) == {"~"}:
                raise ValueError
            header.sig_len = total
        else:
            if len(header.file_name) != header.n_sig or not all(header.samps_per_frame):
                raise ValueError
            if sum(header.samps_per_frame) + max(skew or 0 for skew in header.skew) > 2**20:
                raise ValueError  # wfdb allocates that much before it looks at the file
            for row, line in enumerate(rest):  # wfdb drops the µ of µV
                if re.search(rb"/(\xc2?\xb5|\xce\xbc)V", b"".join(line[2:3])):
                    header.units[row] = "uV"
            if not header.sig_len and header.file_name[0] != "~" and not segment:
                header.sig_len = _count_frames(header, path.parent)
        if not (header.sig_len or segment):
            raise HaarbeatError(f"{path.name} has no samples: get a good copy")
    return header


@lru_cache(4096)
def _read_header(path: str, _content: bytes) -> wfdb.Record:
    """wfdb takes a millisecond a signal, and a cohort's headers are needed several times."""
    return wfdb.rdheader(path)


def _count_frames(header: wfdb.Record, folder: Path) -> int:
    name = header.file_name[0]
    each = sum(
        n for n, file in zip(header.samps_per_frame, header.file_name, strict=True) if file == name
    )
    with failing_as("the header gives no length and the signal file is missing: get a good copy"):
        size = (folder / name).stat().st_size - (header.byte_offset[0] or 0)
        return max(0, int(size / (_signal.BYTES_PER_SAMPLE[header.fmt[0]] * each)))

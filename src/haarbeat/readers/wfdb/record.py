"""WFDB records, of one segment or many."""

from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from math import gcd
from pathlib import Path

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import standard_name
from haarbeat.core.recording import Array, Recording
from haarbeat.readers.contents import Channel, ChannelData, Source, failing_as
from haarbeat.readers.headings import MILLIVOLTS, fold
from haarbeat.readers.limits import check_length
from haarbeat.readers.wfdb.header import ABSENT, Header, parse_header
from haarbeat.readers.wfdb.samples import PACKING, digital, frames_held, missing_code

MAX_KEPT_VALUES = 2**17


def read_header(path: Path) -> Header:
    """Parse the header of the single-segment record at `path`, which has no suffix."""
    header = _parse(path)
    if header.segments:
        raise HaarbeatError(f"{path.name}.hea lists segments and no signals: name one segment")
    return header


def open_wfdb(path: Path) -> Recording:
    """Open all signals. A signal file may be cut short if no read goes past its end."""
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
    header, layout = record.header, record.layout
    _fit_to_files(header, path.parent)

    def load(rows: list[int]) -> ChannelData:
        samples = record.samples(rows)
        check_length(header.sig_len, max(header.fs, 1))
        if samples.count * len(rows) <= MAX_KEPT_VALUES:  # a short record is decoded only once
            signal = samples.read(0, samples.count)
            return replace(samples, read=lambda start, stop: signal[:, start:stop].copy())
        samples.read(samples.count - 1, samples.count)  # fail now, not after hours of signal
        return samples

    channels = [
        Channel(name, "mV" if fold(unit) in MILLIVOLTS else unit, header.fs * each)
        for name, unit, each in zip(
            layout.sig_name, layout.units, layout.samps_per_frame, strict=True
        )
    ]
    return Source(channels, load, tuple(dict.fromkeys(header.notes + layout.notes)))


class _Record:
    """A plain record is treated as its own only segment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header = self.layout = _parse(path)
        self.segments = [(path.name, 0, self.header.sig_len)]
        self.variable = False  # whether segments differ in their signals
        if self.header.segments:
            names, lengths = zip(*self.header.segments, strict=True)
            ends = list(accumulate(lengths))
            spans = zip(names, [0, *ends], ends, strict=False)
            self.segments = [span for span in spans if span[0] != ABSENT]
            self.layout = _parse_segment(path.with_name(self.segments[0][0]))
            self.variable = not lengths[0]

    def samples(self, rows: list[int]) -> ChannelData:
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
            return ChannelData(count, read)
        return ChannelData(count, read, float(self.header.fs * each), "the header")

    def _frames(self, rows: list[int], start: int, stop: int, each: int) -> Array:
        out = np.full((len(rows), (stop - start) * each), np.nan)
        for name, first, end in self.segments:
            a, b = max(start, first), min(stop, end)
            if a >= b:
                continue
            path = self.path.with_name(name)
            segment = _parse_segment(path) if self.header.segments else self.header
            places = dict(enumerate(rows))
            if self.variable:
                names = {i: self.layout.sig_name[row] for i, row in places.items()}
                places = {
                    i: segment.sig_name.index(n) for i, n in names.items() if n in segment.sig_name
                }
            places = {i: row for i, row in places.items() if segment.file_name[row] != ABSENT}
            signals = digital(segment, path, [*places.values()], a - first, b - first)
            for (i, row), values in zip(places.items(), signals, strict=True):
                target = out[i, (a - start) * each : (b - start) * each]
                if segment.samps_per_frame[row] == each:
                    _physical(segment, row, values, target[: len(values)])
                else:
                    signal = np.full((b - a) * segment.samps_per_frame[row], np.nan)
                    _physical(segment, row, values, signal[: len(values)])
                    target[:] = signal.reshape(len(target), -1).mean(axis=1)
        return out


def _physical(header: Header, row: int, values: Array, out: Array) -> None:
    """Convert to physical units in place, since a new array costs as much as the arithmetic."""
    out[:] = values
    if (missing := missing_code(header.fmt[row])) is not None:
        out[out == missing] = np.nan
    out -= header.baseline[row]
    out /= header.adc_gain[row]
    if (millivolts := MILLIVOLTS.get(fold(header.units[row]), 1.0)) != 1:
        out *= millivolts
    if header.adc_gain[row] < 0:
        out += 0.0  # turns -0 into 0: the dither's seed is a checksum of these bytes


def _parse(path: Path) -> Header:
    header = parse_header(path.with_name(f"{path.name}.hea"), f"{path.name}.hea")
    if not (header.sig_len or header.segments) and header.file_name[0] != ABSENT:
        with failing_as(
            "the header gives no length and the signal file is missing: get a good copy"
        ):
            header.sig_len = int(frames_held(header, path.parent, header.file_name[0]))
    if not header.sig_len:
        raise HaarbeatError(f"{path.name} has no samples: get a good copy")
    return header


def _parse_segment(path: Path) -> Header:
    header = parse_header(path.with_name(f"{path.name}.hea"), "the header of a segment")
    if header.segments:
        raise HaarbeatError("a segment lists segments of its own: get a good copy")
    return header


def _fit_to_files(header: Header, folder: Path) -> None:
    """Leave out a last frame that is cut, and note that or any bytes to spare."""
    held = []
    for file, fmt in dict(zip(header.file_name, header.fmt, strict=True)).items():
        with suppress(OSError):  # a missing file matters only if one of its signals is read
            held += [frames_held(header, folder, file)] if fmt in PACKING else []
    if held and 0 < header.sig_len - min(held) < 1:
        header.sig_len -= 1
        header.notes.append("The last frame is cut short, and was left out.")
    elif held and max(held) > header.sig_len + max(header.skew) + 2:  # packing rounds up
        header.notes.append(
            f"The signal file is longer than its header says; {header.sig_len} frames were read."
        )

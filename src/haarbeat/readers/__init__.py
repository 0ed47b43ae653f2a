"""From a file or from data in memory to a Recording or, if there is no waveform, to beats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import nan
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.readers import formats, limits
from haarbeat.readers.beats.lists import BeatReading, read_beats
from haarbeat.readers.channels import NoEcgError, choose, names_of, to_millivolts, unused_note
from haarbeat.readers.contents import ChannelData, Source, failing_as
from haarbeat.readers.missing import is_missing
from haarbeat.readers.wfdb import annotations

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "BeatReading",
    "NoEcgError",
    "Reading",
    "is_missing",
    "read_data",
    "read_file",
    "read_recording",
    "read_table",
]

Leads = Sequence[int | str] | None
_NOT_NUMBERS = "give an array of numbers, of shape (samples,) or (leads, samples)"
_DAMAGED = "the file is damaged or in an unknown layout: export it again as CSV or EDF"


@dataclass(frozen=True)
class Reading:
    """An ECG with `notes` on how it was read. `millivolts` tells whether its unit is known.

    `positions` are those in the file of the channels that were read, in the order of the leads.
    """

    recording: Recording
    millivolts: bool
    notes: tuple[str, ...]
    format: str = ""
    positions: tuple[int, ...] = ()


def read_recording(
    path: str | PathLike[str],
    fs: float | None = None,
    leads: Leads = None,
    *,
    sheet: int | str | None = None,
) -> Reading:
    """Read a file as `read_file` does, and raise an error if it has no waveform."""
    if isinstance(reading := read_file(path, fs, leads, sheet=sheet), BeatReading):
        raise HaarbeatError(f"the file holds {reading.format} and no waveform: give an ECG")
    return reading


def read_file(
    path: str | PathLike[str],
    fs: float | None = None,
    leads: Leads = None,
    sheet: int | str | None = None,
    *,
    need_rate: bool = True,
) -> Reading | BeatReading:
    """Open the ECG of a file or, if it has none, its beats.

    Args:
        path: A file in any supported format.
        fs: The rate in Hz. It overrides the rate that the file states.
        leads: The channels to read, by name or position. By default, all that hold an ECG.
        sheet: The sheet of a workbook, by name or by number from 1. Other formats ignore it.
        need_rate: If False, an unknown rate is NaN and raises no error.
    """
    if fs is not None:
        limits.check_rate(fs)
    with failing_as(_DAMAGED):
        if marks := annotations.annotation_file(Path(path)):
            note = f"Read the beats of the annotator {marks.suffix[1:]}, and no signal."
            return BeatReading(annotations.read_annotations(marks), (note,), "WFDB annotations")
        return _read(formats.open_source(Path(path), sheet), fs, leads, need_rate)


def read_data(data: Any, fs: float | None = None, leads: Leads = None) -> Reading | BeatReading:
    """Read an array, a list, a Series or a DataFrame of ECG samples or of beat intervals.

    Named columns are read as those of a file are. Plain numbers are an ECG if `fs` is given, with
    time along their longer axis, and otherwise they must be intervals.
    """
    from haarbeat.readers.arrays.frames import frame_source, named_frame
    from haarbeat.readers.arrays.npy import plain_source

    if fs is not None:
        limits.check_rate(fs)
    with failing_as(_NOT_NUMBERS):
        if (frame := named_frame(data)) is not None:
            return _read(frame_source(frame), fs, leads, need_rate=True)
        signal = np.asarray(data)
        if signal.ndim not in (1, 2) or signal.dtype.kind not in "iuf" or not signal.size:
            raise HaarbeatError(_NOT_NUMBERS)
        if fs is None:
            if beats := read_beats(
                replace(plain_source(lambda: signal), format="array"), fs, leads
            ):
                return beats
            raise HaarbeatError("an array has no rate: give fs")
    recording = Recording.from_array(signal.T if len(signal) > signal.shape[-1] else signal, fs)
    leads = [leads] if isinstance(leads, str) else leads
    return Reading(recording.select(leads) if leads else recording, False, ())


def _read(source: Source, fs: float | None, leads: Leads, need_rate: bool) -> Reading | BeatReading:
    limits.at_most(len(source.channels), limits.MAX_CHANNELS, "channels")
    leads = [leads] if isinstance(leads, str) else leads
    if beats := read_beats(source, fs, leads):
        return beats
    matches, reason = choose(source, leads)
    rows = list(dict.fromkeys(row for match in matches for row in match.weights))
    samples = source.load(rows)
    if samples.count < 2:
        raise HaarbeatError("the file holds fewer than two samples: export it again")
    if fs is None and samples.fs is None and not need_rate:
        fs, rate_note = nan, f"The rate is unknown, as {samples.origin}: give it with --fs."
    else:
        fs, rate_note = _rate(samples, fs)
        limits.check_length(samples.count, fs)

    factors = [to_millivolts(source.channels[row]) for row in rows]
    scale = np.array([[factor or 1.0] for factor in factors])

    def read(start: int, stop: int) -> Array:
        start, stop = max(start, 0), min(stop, samples.count)
        if start >= stop:
            return np.empty((len(rows), 0))
        with failing_as(_DAMAGED):
            signal = samples.read(start, stop)
            signal *= scale
        signal[np.isinf(signal)] = np.nan
        return signal

    offered = names_of(source.channels)
    recording = Recording(fs, tuple(offered[row] for row in rows), samples.count, read)
    if any(len(match.weights) > 1 for match in matches):
        recording = recording.combine(
            [
                replace(match, weights={rows.index(row): w for row, w in match.weights.items()})
                for match in matches
            ]
        )
    share = f" ({len(rows)} of {len(offered)} channels)" if len(rows) < len(offered) else ""
    lead_note = f"Read {', '.join(recording.leads)}{share}: {reason}."
    remarks = [match.note for match in matches if match.note]
    notes = (
        *source.notes,
        lead_note,
        *remarks,
        rate_note,
        *samples.notes,
        *unused_note(source, rows),
    )
    return Reading(recording, all(factors), notes, source.format, tuple(rows))


def read_table(
    path: str | PathLike[str], keep: Callable[[str], bool] | None = None
) -> "pd.DataFrame":
    """Read a CSV, TSV or xlsx table as stripped strings, indexed by the file's row numbers.

    Column names are in lower case, and an empty cell is an empty string. `keep` says from a
    column's name whether to return it.
    """
    from haarbeat.readers.text import table

    path = Path(path)
    with failing_as("the table is damaged: save it again as CSV or xlsx"):
        head = formats.first_bytes(path, table.MAX_BYTES)
        if (other := formats.by_content(head)) or head.startswith(formats.GZIP):
            kind = other.name if other else "gzip"
            raise HaarbeatError(f"the file is {kind}: save the table as CSV or xlsx")
        zipped = head.startswith(formats.ZIP)
        return table.to_frame(table.xlsx_rows(path) if zipped else table.text_rows(path), keep)


def _rate(samples: ChannelData, given: float | None) -> tuple[float, str]:
    if given is not None:
        note = f"The rate is {given:g} Hz, as given"
        if samples.fs and abs(samples.fs - given) > 1e-3 * given:
            note += f", which overrides {samples.fs:g} Hz from {samples.origin}"
        return float(given), f"{note}."
    if samples.fs is None:
        raise HaarbeatError(f"{samples.origin}: give the rate in Hz with --fs")
    limits.check_rate(samples.fs)
    return samples.fs, f"The rate is {samples.fs:g} Hz, from {samples.origin}."

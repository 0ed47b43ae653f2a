"""From a file to a Recording or, if it holds no waveform, to its beats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from haarbeat.core.beats import Beats
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.readers import beat_lists, formats, limits
from haarbeat.readers.channels import NoEcgError, choose, names_of, to_millivolts
from haarbeat.readers.missing import is_missing
from haarbeat.readers.source import ChannelData, Source, failing_as
from haarbeat.readers.wfdb import annotations

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "BeatReading",
    "NoEcgError",
    "Reading",
    "is_missing",
    "read_file",
    "read_recording",
    "read_table",
]

_DAMAGED = "the file is damaged or in an unknown layout: export it again as CSV or EDF"


@dataclass(frozen=True)
class Reading:
    """`millivolts` is whether the unit is known; `notes` say what was chosen, and from what.

    `positions` are those in the file of the channels that were read, in the order of the leads.
    """

    recording: Recording
    millivolts: bool
    notes: tuple[str, ...]
    format: str = ""
    positions: tuple[int, ...] = ()


@dataclass(frozen=True)
class BeatReading:
    beats: Beats
    notes: tuple[str, ...]
    format: str


def read_recording(
    path: str | PathLike[str], fs: float | None = None, leads: Sequence[int | str] | None = None
) -> Reading:
    """As `read_file`, where only a waveform will do."""
    if isinstance(reading := read_file(path, fs, leads), BeatReading):
        raise HaarbeatError(f"the file holds {reading.format} and no waveform: give an ECG")
    return reading


def read_file(
    path: str | PathLike[str],
    fs: float | None = None,
    leads: Sequence[int | str] | None = None,
    *,
    need_rate: bool = True,
) -> Reading | BeatReading:
    """Open the ECG channels of a file in their usual order, or `leads` by name or position.

    `fs` overrides the file's rate. Without `need_rate`, an unknown rate is NaN and no error.
    """
    if fs is not None:
        limits.check_rate(fs)
    with failing_as(_DAMAGED):
        if marks := annotations.annotation_file(Path(path)):
            note = f"Read the beats of the annotator {marks.suffix[1:]}, and no signal."
            return BeatReading(annotations.read_annotations(marks), (note,), "WFDB annotations")
        source = formats.open_source(Path(path))
        limits.at_most(len(source.channels), limits.MAX_CHANNELS, "channels")
        row = beat_lists.named_row(source.channels)
        if row is not None and (listed := _listed(source, row, source.load([row]), True, fs)):
            return listed
        matches, reason = choose(source, [leads] if isinstance(leads, str) else leads)
        rows = list(dict.fromkeys(row for match in matches for row in match.weights))
        samples = source.load(rows)
        if samples.count == 1 and len(source.channels) >= beat_lists.FEWEST:  # all on one line
            line = source.load(list(range(len(source.channels)))).read(0, 1).T
            turned = ChannelData(line.size, lambda start, stop: line[:, start:stop])
            if listed := _listed(source, rows[0], turned, False, None):
                return listed
        if len(rows) == 1 and (listed := _listed(source, rows[0], samples, False, fs)):
            return listed
    if samples.count < 2:
        raise HaarbeatError("the file holds no run of samples: export it again")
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
    notes = (*source.notes, lead_note, *remarks, rate_note, *samples.notes)
    return Reading(recording, all(factors), notes, source.format, tuple(rows))


def read_table(path: str | PathLike[str]) -> "pd.DataFrame":
    """A small CSV, TSV or xlsx table as stripped strings, indexed by the file's row numbers.

    Column names are in lower case, and an empty cell is an empty string.
    """
    from haarbeat.readers.text import table

    path = Path(path)
    with failing_as("the table is damaged: save it again as CSV or xlsx"):
        head = formats.first_bytes(path, limits.MAX_TABLE_BYTES)
        if (other := formats.by_content(head)) or head.startswith(formats.GZIP):
            kind = other.name if other else "gzip"
            raise HaarbeatError(f"the file is {kind}: save the table as CSV or xlsx")
        zipped = head.startswith(formats.ZIP)
        return table.to_frame(table.xlsx_rows(path) if zipped else table.text_rows(path))


def _listed(
    source: Source, row: int, samples: ChannelData, named: bool, fs: float | None
) -> BeatReading | None:
    if not (found := beat_lists.as_intervals(source.channels[row], samples, named, fs)):
        return None
    values, unit = found
    limits.at_most(values.sum() / 1000 / limits.DAY, limits.MAX_DAYS, "days")
    why = "named so in the file" if named else "they do not vary as a waveform does"
    notes = [f"Read {len(values):,} beat intervals in {unit}: {why}."]
    if not named:
        notes.append("If they are samples after all, head their column with ECG.")
    return BeatReading(
        Beats.from_intervals(values), tuple(notes), f"beat intervals ({source.format})"
    )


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

"""`haarbeat inspect`: what was understood of each file, with no model."""

import json
from collections.abc import Sequence
from math import isnan
from typing import Any

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.readers import BeatReading, read_file

BLOCK = 2**20  # values read at a time
LISTED_GAPS = 100


def inspect_files(
    files: Sequence[str],
    fs: float | None,
    leads: Sequence[str],
    as_json: bool,
    sheet: str | None = None,
) -> None:
    """Print an account of each file. A bad one does not stop the others."""
    chosen = [int(lead) if lead.isdecimal() else lead for lead in leads]
    rows: list[dict[str, Any]] = []
    for file in files:
        try:
            rows.append({"file": file} | describe(file, fs, chosen, sheet))
        except (HaarbeatError, OSError) as error:
            rows.append({"file": file, "error": str(error)})
        if not as_json:
            print(_as_text(rows[-1]), flush=True)
    if as_json:
        print(json.dumps(rows, indent=2))
    if failed := sum("error" in row for row in rows):
        raise HaarbeatError(f"{failed} of {len(files)} files could not be read")


def describe(
    file: str, fs: float | None = None, leads: Sequence[int | str] = (), sheet: str | None = None
) -> dict[str, Any]:
    """Return one object of `inspect --json`. Without a rate, all times are None.

    `range_mv` has each lead's lowest and highest value, in the file's own numbers if `millivolts`
    is False. `gaps` has the first stretches in which any lead is missing. A list of beats has no
    leads, and adds `beats` and `median_interval_ms`.
    """
    reading = read_file(file, fs, leads, sheet, need_rate=False)
    if isinstance(reading, BeatReading):
        return _describe_beats(reading)
    recording, notes = reading.recording, list(reading.notes)
    lows, highs, gaps, n_gaps = _survey(recording)

    def seconds(samples: int) -> float | None:
        return None if isnan(recording.fs) else round(samples / recording.fs, 6)

    if not reading.millivolts:
        notes.append("The file states no unit of voltage, so the ranges are of its own numbers.")
    if n_gaps > len(gaps):
        notes.append(f"Only the first {len(gaps)} of {n_gaps} gaps are listed.")
    return {
        "format": reading.format,
        "fs": None if isnan(recording.fs) else recording.fs,
        "leads": list(recording.leads),
        "samples": recording.n_samples,
        "seconds": seconds(recording.n_samples),
        "range_mv": {
            lead: None if isnan(low) else [float(f"{low:.9g}"), float(f"{high:.9g}")]
            for lead, low, high in zip(recording.leads, lows, highs, strict=True)
        },
        "millivolts": reading.millivolts,
        "gaps": [{"start_s": seconds(a), "seconds": seconds(b - a)} for a, b in gaps],
        "notes": notes,
    }


def _describe_beats(reading: BeatReading) -> dict[str, Any]:
    """Describe a list of beats. The keys of a waveform are present but empty."""
    beats = reading.beats
    return {
        **{"format": reading.format, "fs": None, "leads": [], "samples": 0},
        **{"seconds": round(beats.seconds, 6), "range_mv": {}, "millivolts": False, "gaps": []},
        "notes": list(reading.notes),
        "beats": len(beats.times_s),
        "median_interval_ms": round(float(np.median(beats.intervals_ms)), 1),
    }


def _survey(recording: Recording) -> tuple[Array, Array, list[tuple[int, int]], int]:
    """Return each lead's extremes, the first gaps, and the number of gaps."""
    lows = highs = np.full(len(recording.leads), np.nan)
    edges: list[int] = []
    n_edges, in_gap, step = 0, False, BLOCK // len(recording.leads)
    for start in range(0, recording.n_samples, step):
        block = recording.read(start, start + step)
        lows = np.fmin(lows, np.fmin.reduce(block, axis=1))
        highs = np.fmax(highs, np.fmax.reduce(block, axis=1))
        missing: Array = np.isnan(block).sum(axis=0) > 0
        changes = start + np.flatnonzero(np.diff(missing, prepend=in_gap))
        edges += changes[: 2 * LISTED_GAPS - len(edges)].tolist()
        n_edges, in_gap = n_edges + len(changes), missing[-1]
    gaps = list(zip(edges[::2], [*edges[1::2], recording.n_samples], strict=False))
    return lows, highs, gaps, (n_edges + 1) // 2


def _as_text(row: dict[str, Any]) -> str:
    if "error" in row:
        return f"{row['file']}: error: {row['error']}"
    if "beats" in row:
        head = f"{row['file']}: {row['format']}, {row['beats']:,} beats, {row['seconds']:g} s"
        median = f"The median interval is {row['median_interval_ms']:g} ms."
        return "\n  ".join([head, median, *row["notes"]])
    timed = row["fs"] is not None
    length = f"{row['fs']:g} Hz, {row['seconds']:g} s" if timed else f"{row['samples']} samples"
    lines = [f"{row['file']}: {row['format']}, {length}"]
    width, unit = max(map(len, row["leads"])), " mV" if row["millivolts"] else ""
    for lead, span in row["range_mv"].items():
        values = f"{span[0]:10.3f} to {span[1]:.3f}{unit}" if span else "no values"
        lines.append(f"{lead:{width}}  {values}")
    if gaps := row["gaps"]:
        first = [f"{gap['seconds']:g} s at {gap['start_s']:g} s" for gap in gaps[:5] if timed]
        lines.append(", ".join([f"{len(gaps)} gap(s)", *first]))
    return "\n  ".join([*lines, *row["notes"]])

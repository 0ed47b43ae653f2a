"""Cut recordings into windows, and store the accepted ones.

A shard holds the windows of up to 2,000 recordings and is one cache entry, so an interrupted run
resumes at the shard where it stopped. It holds no label: another target reuses it.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.fingerprints import fingerprint
from haarbeat.core.beats import Beats
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json, write_json
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array, Recording
from haarbeat.preprocess.preparation import Preparation
from haarbeat.preprocess.quality import apply_window_rule

RECORDINGS_PER_SHARD = 2000
SAMPLES = "samples.bin"  # one array in .npy format after another, one for each recording


@dataclass(frozen=True)
class Shard:
    """A folder that `cut_windows` has filled."""

    folder: Path

    @cached_property
    def recordings(self) -> pd.DataFrame:
        """One row per recording: its rate, leads and fingerprint, and its counts of windows."""
        return pd.DataFrame(read_json(self.folder / "recordings.json"))

    def windows(self) -> pd.DataFrame:
        """Return one row per accepted window."""
        with np.load(self.folder / "windows.npz") as columns:
            return pd.DataFrame(dict(columns))

    def samples(self, number: int) -> Array:
        """Return one recording's accepted windows, as (windows, leads, samples)."""
        with (self.folder / SAMPLES).open("rb") as file:
            file.seek(self.recordings.offset[number])
            return np.load(file)


def cut_windows(
    folder: Path, signals: Sequence[Record], settings: Preparation, skips_leads: bool = False
) -> None:
    """Fill one shard. Only one recording is in memory at a time."""
    recordings, windows = [], []
    with (folder / SAMPLES).open("wb") as file:
        for signal in progress(signals, "windows", unit="record"):
            try:
                samples, columns, facts = _cut_recording(signal, settings, skips_leads)
            except HaarbeatError as error:
                raise HaarbeatError(f"{where(signal)}: {error}") from error
            recordings.append(facts | {"file": where(signal), "offset": file.tell()})
            windows.append(columns)
            np.save(file, samples)
    write_json(folder / "recordings.json", recordings)
    start_s, test_only = map(np.concatenate, zip(*windows, strict=True))
    np.savez(folder / "windows.npz", start_s=start_s, test_only=test_only)


def where(signal: Record) -> str:
    """Name a recording in a message. The cache does not know its record's id."""
    return signal.path.name + ("" if signal.row is None else f", row {signal.row}")


@dataclass
class _OpenedOnce:
    """A record that keeps its recording, so that the fingerprint need not read the file again."""

    record: Record
    recording: Recording | None = None

    def open(self) -> Recording:
        self.recording = self.recording or self.record.open()
        return self.recording

    def beats(self) -> Beats:
        return self.record.beats()


def _cut_recording(
    signal: Record, settings: Preparation, skips_leads: bool
) -> tuple[Array, tuple[Array, Array], dict[str, Any]]:
    """Return the accepted windows, their `start_s` and `test_only`, and the recording's row."""
    opened = _OpenedOnce(signal)
    cut, spared = settings.cut(opened), ["", *settings.spared]
    kept = bytearray()  # it grows in place, whereas joining arrays would hold a day of ECG twice
    counts, snrs = Counter[str](), []
    starts: list[Array] = [np.empty(0)]
    test_only: list[Array] = [np.empty(0, bool)]
    for judged in cut.parts:
        part = apply_window_rule(judged, skips_leads, settings.spared)
        usable = np.isin(part.faults, spared).all(1)
        counts.update(part.reasons.tolist())
        kept += part.samples[usable].tobytes()
        starts.append((signal.start_s + part.start_s[usable]).round(6))
        test_only.append(part.reasons[usable] != "")
        snrs += [] if part.snr_db is None else [part.snr_db]
    samples: Array = np.empty(0)
    if kept:
        samples = np.frombuffer(kept, part.samples.dtype).reshape(-1, *part.samples.shape[1:])
    facts = (
        {"leads": cut.leads, "fs": cut.fs, "window_s": cut.window_s}
        | {"fingerprint": fingerprint(opened.recording).hex() if opened.recording else ""}
        | {"windows": counts.total(), "kept": len(samples)}
        | {reason: counts[reason] for reason in settings.reasons}
        | ({"snr_db": float(np.mean(snrs))} if snrs else {})
    )
    return samples, (np.concatenate(starts), np.concatenate(test_only)), facts

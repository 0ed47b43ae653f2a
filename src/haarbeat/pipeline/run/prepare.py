"""A cohort's accepted windows, and a tally of the others. One record is in memory at a time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Record
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.core.tables import write_csv
from haarbeat.preprocess.gate import GATE_REASONS
from haarbeat.preprocess.quality import REASONS
from haarbeat.preprocess.windows import Preprocess, cut


@dataclass(frozen=True)
class Prepared:
    leads: tuple[str, ...]
    windows: pd.DataFrame  # one row for each that is accepted
    tally: dict[str, Any]


def prepare(folder: Path, records: Sequence[Record], settings: Preprocess) -> None:
    parts = []
    for number, record in enumerate(progress(records, "prepare", unit="record")):
        try:
            parts.append(_prepare_one(record, settings, folder / f"{number}.npy"))
        except HaarbeatError as error:
            raise HaarbeatError(f"record {record.record}: {error}") from error
    names = {part.leads for part in parts}
    write_json(folder / "leads.json", names.pop() if len(names) == 1 else None)
    write_csv(folder / "rejects.csv", pd.DataFrame(part.tally for part in parts))
    write_csv(folder / "windows.csv", pd.concat([p.windows for p in parts], ignore_index=True))


def _prepare_one(record: Record, settings: Preprocess, file: Path) -> Prepared:
    """The samples go to `file`, if there are any."""
    recording, gate = record.open(), settings.gate
    spared = ["", *GATE_REASONS] if gate and not gate.at_test else [""]
    kept = bytearray()  # it grows in place; joining arrays would hold a day twice
    counts, snrs = Counter[str](), []
    starts: list[Array] = [np.empty(0)]
    test_only: list[Array] = [np.empty(0, bool)]
    for part in cut(recording, settings):
        usable = np.isin(part.faults, spared).all(1)
        counts.update(part.reasons.tolist())
        kept += part.samples[usable].tobytes()
        starts.append((record.start_s + part.start_s[usable]).round(6))
        test_only.append(part.reasons[usable] != "")
        snrs += [] if part.snr_db is None else [part.snr_db]
    if kept:
        np.save(file, np.frombuffer(kept, part.samples.dtype).reshape(-1, *part.samples.shape[1:]))

    who = {"patient": record.patient, "record": record.record, "label": record.label}
    origin = {"source": record.source, "split": record.split, "fold": record.fold}
    own = {"start_s": np.concatenate(starts), "test_only": np.concatenate(test_only)}
    tally = (
        who
        | {"fs": settings.rate(recording), "window_s": settings.duration(recording)}
        | {"windows": counts.total(), "kept": len(own["start_s"])}
        | {reason: counts[reason] for reason in (REASONS + GATE_REASONS if gate else REASONS)}
        | ({"snr_db": np.mean(snrs)} if snrs else {})
    )
    leads = (recording.select(settings.leads) if settings.leads else recording).leads
    return Prepared(leads, pd.DataFrame(who | origin | own), tally)

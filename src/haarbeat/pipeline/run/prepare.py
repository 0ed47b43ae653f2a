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
from haarbeat.preprocess.preparation import Preparation


@dataclass(frozen=True)
class Prepared:
    leads: tuple[str, ...]
    windows: pd.DataFrame  # one row for each that is accepted
    tally: dict[str, Any]


def prepare(folder: Path, records: Sequence[Record], settings: Preparation) -> None:
    parts, grouped = [], any(record.group for record in records)
    for number, record in enumerate(progress(records, "prepare", unit="record")):
        try:
            parts.append(_prepare_one(record, settings, folder / f"{number}.npy", grouped))
        except HaarbeatError as error:
            raise HaarbeatError(f"record {record.record}: {error}") from error
    names = {part.leads for part in parts}
    write_json(folder / "leads.json", names.pop() if len(names) == 1 else None)
    write_csv(folder / "rejects.csv", pd.DataFrame(part.tally for part in parts))
    write_csv(folder / "windows.csv", pd.concat([p.windows for p in parts], ignore_index=True))


def _prepare_one(record: Record, settings: Preparation, file: Path, grouped: bool) -> Prepared:
    """The samples go to `file`, if there are any."""
    cut, spared = settings.cut(record), ["", *settings.spared]
    kept = bytearray()  # it grows in place; joining arrays would hold a day twice
    counts, snrs = Counter[str](), []
    starts: list[Array] = [np.empty(0)]
    test_only: list[Array] = [np.empty(0, bool)]
    for part in cut.parts:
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
        | ({"group": record.group} if grouped else {})
        | {"fs": cut.fs, "window_s": cut.window_s}
        | {"windows": counts.total(), "kept": len(own["start_s"])}
        | {reason: counts[reason] for reason in settings.reasons}
        | ({"snr_db": np.mean(snrs)} if snrs else {})
    )
    return Prepared(cut.leads, pd.DataFrame(who | origin | own), tally)

"""The step from a cohort to its windows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress, warn
from haarbeat.core.recording import Array
from haarbeat.models.spec import Model
from haarbeat.pipeline.run.shards import RECORDINGS_PER_SHARD, Shard, cut_windows
from haarbeat.pipeline.store.cache import Cache
from haarbeat.preprocess.gate import GATE_REASONS
from haarbeat.preprocess.preparation import Preparation
from haarbeat.preprocess.quality import REASONS

FAULTS = [*REASONS, *GATE_REASONS, "dropped"]
# What a protocol may read about a window's record.
RECORD_COLUMNS = [
    *("patient", "record", "label", "source", "split", "fold"),
    *("age", "sex", "device", "site"),
]


@dataclass(frozen=True)
class CohortWindows:
    """A cohort's accepted windows. The tables are in memory, and the samples are in the cache."""

    cohort: Cohort
    preprocess: Preparation
    shards: tuple[Shard, ...]
    windows: pd.DataFrame  # one row per accepted window, in the order of the cohort's records
    rejects: pd.DataFrame  # one row per record: how many windows it has, kept and rejected
    lead_names: list[str] | None  # None unless all records agree
    fingerprints: Array  # one row per record; it has no columns where only the beats are read

    @cached_property
    def labels(self) -> Array:
        """Each window's class number or, in a multi-label cohort, a 0 or 1 for each class."""
        if self.cohort.multilabel:
            return self.stated(self.cohort.classes)
        return pd.Index(self.cohort.classes).get_indexer(self.windows.label)

    @cached_property
    def record_numbers(self) -> Array:
        """Each window's place among the cohort's records."""
        return np.arange(len(self.rejects)).repeat(self.rejects.kept)

    def stated(self, names: tuple[str, ...]) -> Array:
        """Return whether each window's record has each of these statements."""
        stated = [[name in record.statements for name in names] for record in self.cohort.records]
        return np.array(stated, np.int8).repeat(self.rejects.kept, axis=0)

    @property
    def summary(self) -> str:
        """Such as `32 of 33 patients; windows: 9,000 normal, 8,000 chf`."""
        cohort, counts = self.cohort, self.windows.label.value_counts().items()
        unusable = self.rejects.patient.nunique() - self.windows.patient.nunique()
        named = ((f"of class {name}" if name[:1].isdigit() else name, n) for name, n in counts)
        windows = ", ".join(f"{count:,} {name}".strip() for name, count in named)
        return f"{cohort.coverage(unusable)}; windows: {windows}"

    @property
    def lead_count(self) -> int:
        return int(next(self.samples())[1].shape[1])

    def samples(self) -> Iterator[tuple[Record, Array, float]]:
        """Yield each record that has accepted windows, with those windows and their rate."""
        first_rows = np.cumsum([0, *pd.concat([s.recordings.kept for s in self.shards])])
        stored_rows = np.split(self.windows.stored_row.to_numpy(), self.rejects.kept.cumsum())
        for number in np.flatnonzero(self.rejects.kept):
            signal = self.cohort.signal_numbers[number]
            shard, place = divmod(signal, RECORDINGS_PER_SHARD)
            samples = self.shards[shard].samples(place)
            if len(samples) > len(stored_rows[number]):
                samples = samples[stored_rows[number] - first_rows[signal]]
            yield self.cohort.records[number], samples, self.rejects.fs[number]


def make_windows(
    cohort: Cohort, preprocess: Preparation, cache: Cache, model: Model | None = None
) -> CohortWindows:
    """Resample, filter and cut each recording, and join the accepted windows to their labels.

    Without a model, a window is accepted only if all of its leads are usable.
    """
    preprocess = preprocess.for_unit(cohort.millivolts)
    skips_leads = bool(model and model.skips_leads)
    if getattr(preprocess, "gate", None) and not cohort.millivolts:
        warn(
            f"the gate of preprocess={preprocess.name} needs millivolts, and these signals have "
            "no unit or are z-scored: give cohort.unit, or use preprocess=zscored"
        )
    parts = [
        cohort.signals[start : start + RECORDINGS_PER_SHARD]
        for start in range(0, len(cohort.signals), RECORDINGS_PER_SHARD)
    ]
    shards = tuple(
        Shard(cache(cut_windows)(signals, preprocess, skips_leads))
        for signals in progress(parts, "shards of windows", disable=len(parts) == 1)
    )
    recordings = pd.concat([shard.recordings for shard in shards], ignore_index=True)
    recordings["first_row"] = recordings.kept.cumsum() - recordings.kept
    recordings = recordings.iloc[list(cohort.signal_numbers)].reset_index(drop=True)

    records = pd.DataFrame(
        {name: [getattr(record, name) for record in cohort.records] for name in RECORD_COLUMNS}
    )
    windows, rejects = _window_table(records, recordings, shards), _rejects(cohort, recordings)
    refuse_empty_class(cohort, rejects)
    leads = set(map(tuple, recordings.leads))
    lead_names = list(leads.pop()) if len(leads) == 1 else None
    joined = np.frombuffer(bytes.fromhex("".join(recordings.fingerprint)), np.uint8)
    fingerprints = joined.reshape(len(recordings), len(joined) // len(recordings))
    return CohortWindows(cohort, preprocess, shards, windows, rejects, lead_names, fingerprints)


def _window_table(
    records: pd.DataFrame, recordings: pd.DataFrame, shards: tuple[Shard, ...]
) -> pd.DataFrame:
    """The column `stored_row` is a window's place among all that the shards hold."""
    owners = records.index.repeat(recordings.kept)
    within_record = np.arange(len(owners)) - np.searchsorted(owners, owners)
    stored_rows = recordings.first_row.to_numpy()[owners] + within_record
    stored = pd.concat([shard.windows() for shard in shards]).iloc[stored_rows]
    columns = {name: stored[name].to_numpy() for name in stored} | {"stored_row": stored_rows}
    return records.iloc[owners].reset_index(drop=True).assign(**columns)


def _rejects(cohort: Cohort, recordings: pd.DataFrame) -> pd.DataFrame:
    names = ["patient", "record", "label", *["group"] * any(r.group for r in cohort.records)]
    who = pd.DataFrame({name: [getattr(r, name) for r in cohort.records] for name in names})
    return who.join(
        recordings.drop(columns=["file", "leads", "fingerprint", "offset", "first_row"])
    )


def refuse_empty_class(cohort: Cohort, rejects: pd.DataFrame) -> None:
    needed = rejects.label if cohort.multilabel else cohort.classes
    if empty := set(needed) - set(rejects.label[rejects.kept > 0]):
        faults = rejects[rejects.label == min(empty)].filter(items=FAULTS).sum()
        cause = f" (most were rejected as {faults.idxmax()})" if faults.any() else ""
        raise HaarbeatError(
            f"the class {min(empty)} has no usable window{cause}: check that it has recordings "
            "and that their rate and unit are right, or shorten the windows or loosen the quality "
            "limits under `preprocess`"
        )

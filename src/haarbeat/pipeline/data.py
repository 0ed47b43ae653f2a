"""Fetch, prepare and featurise a cohort, one record in memory at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.cohorts.manifest import ManifestCohort
from haarbeat.cohorts.simulator import SimulatedCohort
from haarbeat.cohorts.source import Source
from haarbeat.errors import HaarbeatError
from haarbeat.files import read_json, write_json
from haarbeat.pipeline.cache import Entry
from haarbeat.pipeline.config import CohortSettings, Config
from haarbeat.pipeline.workspace import Workspace
from haarbeat.preprocess.gate import GATE_REASONS
from haarbeat.preprocess.quality import REASONS
from haarbeat.preprocess.windows import cut
from haarbeat.progress import progress
from haarbeat.recording import Array
from haarbeat.tables import read_csv, write_csv

BLOCK = 2048  # windows featurised at a time


def fetch(workspace: Workspace, config: Config, settings: CohortSettings | None = None) -> Cohort:
    settings = settings or config.cohort
    if isinstance(settings, SimulatedCohort):
        entry = Entry.of(workspace.cache, "simulate", settings.model_dump())
        return settings.read(entry.ensure(settings.write))
    if isinstance(settings, ManifestCohort):
        path = Path(settings.path).expanduser()
        # A path in conf/ is relative to the workspace, and a typed one to where the user is.
        path = path.resolve() if path.exists() else workspace.root / path
        added = fetch(workspace, config, settings.add) if settings.add and path.exists() else None
        return settings.read(path, config.protocol, added)
    return settings.fetch(Source(workspace.downloads, config.download), workspace.catalogues)


@dataclass(frozen=True)
class Data:
    """A cohort's windows and features under one configuration, each made when first asked for."""

    workspace: Workspace
    config: Config
    cohort: Cohort

    @property
    def prepare_entry(self) -> Entry:
        settings = self.config.preprocess.model_dump(exclude={"name"})
        return Entry.of(self.workspace.cache, "prepare", self.cohort.digest, settings)

    @property
    def features_entry(self) -> Entry:
        settings = self.config.features.model_dump(exclude={"name"})
        return Entry.of(self.workspace.cache, "features", self.prepare_entry.key, settings)

    @cached_property
    def prepared(self) -> Path:
        return self.prepare_entry.ensure(self._prepare)

    @cached_property
    def featurised(self) -> Path:
        return self.features_entry.ensure(self._featurise)

    @cached_property
    def windows(self) -> pd.DataFrame:
        """One row for each accepted window, in the order of the features."""
        return read_csv(self.prepared / "windows.csv")

    @cached_property
    def labels(self) -> Array:
        return pd.Index(self.cohort.classes).get_indexer(self.windows.label)

    @cached_property
    def rejects(self) -> pd.DataFrame:
        """One row a record: its windows, how many were kept, and the rest by reason."""
        return read_csv(self.prepared / "rejects.csv")

    def share_rejected(self, by: str) -> pd.Series:
        totals = self.rejects.groupby(by)[["windows", "kept"]].sum()
        return 1 - totals.kept / totals.windows

    @property
    def lead_names(self) -> list[str] | None:
        """None unless all records agree."""
        return read_json(self.prepared / "leads.json")

    @property
    def features_file(self) -> Path:
        return self.featurised / "features.npy"

    @property
    def features(self) -> Array:
        return np.load(self.features_file, mmap_mode="r")

    def samples(self) -> Iterator[tuple[Record, Array, float]]:
        """Each record that has accepted windows, with those windows and their rate."""
        for number, record in enumerate(self.cohort.records):
            if self.rejects.kept[number]:
                yield record, np.load(self.prepared / f"{number}.npy"), self.rejects.fs[number]

    def _prepare(self, folder: Path) -> None:
        settings, tables, rejects = self.config.preprocess, [], []
        names: set[tuple[str, ...]] = set()
        gate = settings.gate
        spared = ["", *GATE_REASONS] if gate and not gate.at_test else [""]
        for number, record in enumerate(progress(self.cohort.records, "prepare", unit="record")):
            recording, counts = record.open(), Counter[str]()
            who = {"patient": record.patient, "record": record.record, "label": record.label}
            origin = {"source": record.source, "split": record.split, "fold": record.fold}
            kept: list[Array] = []
            snrs: list[float] = []
            try:
                names.add((recording.select(settings.leads) if settings.leads else recording).leads)
                for part in cut(recording, settings):
                    usable = np.isin(part.faults, spared).all(1)
                    counts.update(np.where(usable, "", part.reasons).tolist())
                    kept.append(part.samples[usable])
                    snrs += [] if part.snr_db is None else [part.snr_db]
                    start_s = (record.start_s + part.start_s[usable]).round(6)
                    own = {"start_s": start_s, "test_only": part.reasons[usable] != ""}
                    tables.append(pd.DataFrame(who | origin | own))
            except HaarbeatError as error:
                raise HaarbeatError(f"record {record.record}: {error}") from error
            if counts[""]:
                np.save(folder / f"{number}.npy", np.concatenate(kept))
            rejects.append(
                who
                | {"fs": settings.rate(recording), "window_s": settings.duration(recording)}
                | {"windows": counts.total(), "kept": counts[""]}
                | {reason: counts[reason] for reason in REASONS + GATE_REASONS * bool(gate)}
                | ({"snr_db": np.mean(snrs)} if snrs else {})
            )
        summary = pd.DataFrame(rejects)
        if empty := set(self.cohort.classes) - set(summary.label[summary.kept > 0]):
            raise HaarbeatError(
                f"the class {min(empty)} has no usable window: check that the source has its "
                "records, shorten preprocess.window, or loosen preprocess.quality or .gate"
            )
        write_json(folder / "leads.json", names.pop() if len(names) == 1 else None)
        write_csv(folder / "rejects.csv", summary)
        write_csv(folder / "windows.csv", pd.concat(tables, ignore_index=True))

    def _featurise(self, folder: Path) -> None:
        output, row = None, 0
        for record, samples, fs in progress(self.samples(), "features", total=len(self.rejects)):
            for first in range(0, len(samples), BLOCK):
                block = self.config.features(samples[first : first + BLOCK], fs)
                if output is None:
                    shape = (len(self.windows), *block.shape[1:])
                    output = np.lib.format.open_memmap(
                        folder / "features.npy", "w+", block.dtype, shape
                    )
                if block.shape[1:] != output.shape[1:]:
                    raise HaarbeatError(
                        f"record {record.record} gives features of shape {block.shape[1:]}, and "
                        f"those before it {output.shape[1:]}: make them alike with "
                        "preprocess.leads or preprocess.rate_hz"
                    )
                output[row : row + len(block)] = block
                row += len(block)

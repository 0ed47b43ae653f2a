"""Fetch, prepare and featurise a cohort, one record in memory at a time."""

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
from haarbeat.pipeline.prepare import prepare
from haarbeat.pipeline.stored import open_rows, write_rows
from haarbeat.pipeline.workspace import Workspace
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

    @classmethod
    def fetched(cls, workspace: Workspace, config: Config) -> "Data":
        return cls(workspace, config, fetch(workspace, config))

    @property
    def prepare_entry(self) -> Entry:
        settings = self.config.preprocess.model_dump(exclude={"name"})
        folds = [record.fold for record in self.cohort.records]
        return Entry.of(self.workspace.cache, "prepare", self.cohort.digest, folds, settings)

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

    @cached_property
    def features(self) -> Array:
        return open_rows(self.features_file)

    def samples(self) -> Iterator[tuple[Record, Array, float]]:
        """Each record that has accepted windows, with those windows and their rate."""
        for number, record in enumerate(self.cohort.records):
            if self.rejects.kept[number]:
                yield record, np.load(self.prepared / f"{number}.npy"), self.rejects.fs[number]

    def _prepare(self, folder: Path) -> None:
        parts = []
        for number, record in enumerate(progress(self.cohort.records, "prepare", unit="record")):
            try:
                parts.append(prepare(record, self.config.preprocess, folder / f"{number}.npy"))
            except HaarbeatError as error:
                raise HaarbeatError(f"record {record.record}: {error}") from error
        summary, names = pd.DataFrame(p.tally for p in parts), {p.leads for p in parts}
        if empty := set(self.cohort.classes) - set(summary.label[summary.kept > 0]):
            raise HaarbeatError(
                f"the class {min(empty)} has no usable window: check that the source has its "
                "records, shorten preprocess.window, or loosen preprocess.quality or .gate"
            )
        write_json(folder / "leads.json", names.pop() if len(names) == 1 else None)
        write_csv(folder / "rejects.csv", summary)
        write_csv(folder / "windows.csv", pd.concat([p.windows for p in parts], ignore_index=True))

    def _featurise(self, folder: Path) -> None:
        write_rows(folder / "features.npy", len(self.windows), self._feature_blocks())

    def _feature_blocks(self) -> Iterator[Array]:
        first = None
        for record, samples, fs in progress(self.samples(), "features", total=len(self.rejects)):
            for start in range(0, len(samples), BLOCK):
                block = self.config.features(samples[start : start + BLOCK], fs)
                first = block if first is None else first
                if block.shape[1:] != first.shape[1:]:
                    raise HaarbeatError(
                        f"record {record.record} gives features of shape {block.shape[1:]}, and "
                        f"those before it {first.shape[1:]}: make them alike with "
                        "preprocess.leads or preprocess.rate_hz"
                    )
                yield block.astype(first.dtype, copy=False)

"""Fetch, prepare and featurise a cohort, one record in memory at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.cohorts.download.source import Source
from haarbeat.cohorts.manifest import ManifestCohort
from haarbeat.cohorts.simulator import SimulatedCohort, simulate
from haarbeat.cohorts.statements import StatementCohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.recording import Array
from haarbeat.core.tables import read_csv
from haarbeat.models.spec import WEIGHTS
from haarbeat.pipeline.config.schema import CohortSettings, Config
from haarbeat.pipeline.run import featurise
from haarbeat.pipeline.run.fitting import Examples
from haarbeat.pipeline.run.prepare import prepare
from haarbeat.pipeline.store.cache import Entry
from haarbeat.pipeline.store.rows import open_rows
from haarbeat.pipeline.store.workspace import Workspace


def fetch(workspace: Workspace, config: Config, settings: CohortSettings | None = None) -> Cohort:
    settings = settings or config.cohort
    if isinstance(settings, SimulatedCohort):
        return settings.read(Entry.of(workspace.cache, simulate, settings).ensure())
    if isinstance(settings, ManifestCohort):
        path = Path(settings.path).expanduser()
        # A path in conf/ is relative to the workspace, and a typed one to where the user is.
        path = path.resolve() if path.exists() else workspace.root / path
        added = fetch(workspace, config, settings.add) if settings.add and path.exists() else None
        return settings.read(path, config.protocol, added)
    source = Source(workspace.downloads, config.download)
    if isinstance(settings, StatementCohort):
        noise = fetch(workspace, config, settings.noise).records if settings.noise else ()
        return replace(settings.fetch(source), noise=noise)
    return settings.fetch(source, workspace.catalogues)


@dataclass(frozen=True)
class Data:
    """A cohort's windows and features under one configuration, each made when first asked for."""

    workspace: Workspace
    config: Config
    cohort: Cohort

    @classmethod
    def fetched(cls, workspace: Workspace, config: Config) -> "Data":
        return cls(workspace, config, fetch(workspace, config))

    @cached_property
    def prepared(self) -> Path:
        folder = self._cached(prepare, self.cohort.records, self.config.preprocess)
        records = read_csv(folder / "rejects.csv")
        needed = records.label if self.cohort.multilabel else self.cohort.classes
        if empty := set(needed) - set(records.label[records.kept > 0]):
            raise HaarbeatError(
                f"the class {min(empty)} has no usable window: check that the source has its "
                "records, shorten preprocess.window, or loosen preprocess.quality or .gate"
            )
        return folder

    @cached_property
    def featurised(self) -> Path:
        return self._cached(featurise.features, self.prepared, self.config.features)

    @cached_property
    def windows(self) -> pd.DataFrame:
        """One row for each accepted window, in the order of the features."""
        return read_csv(self.prepared / "windows.csv")

    @cached_property
    def labels(self) -> Array:
        """Each window's class or, where a record has several, a 0 or 1 for each."""
        if self.cohort.multilabel:
            return self._stated(self.cohort.classes)
        return pd.Index(self.cohort.classes).get_indexer(self.windows.label)

    @cached_property
    def examples(self) -> Examples:
        config, cohort, file, noise = self.config, self.cohort, self.features_file, None
        if config.model.kind == "transfer":
            weights = config.model.encoder / WEIGHTS
            file = self._cached(featurise.embeddings, file, weights) / featurise.FILE
        if config.train.one_lead and cohort.multilabel:
            settings = config.preprocess, config.features
            noise = self._cached(featurise.noise, cohort.noise, *settings) / featurise.FILE
        auxiliary = None if cohort.auxiliary is None else self._stated(cohort.auxiliary)
        steps = np.load(self.features_file, mmap_mode="r").shape[-1]
        return Examples(file, self.labels, cohort.classes, auxiliary, noise, steps)

    def _stated(self, names: tuple[str, ...]) -> Array:
        stated = {r.record: [name in r.statements for name in names] for r in self.cohort.records}
        return np.array([stated[record] for record in self.windows.record], np.int8)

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
        return self.featurised / featurise.FILE

    @cached_property
    def features(self) -> Array:
        return open_rows(self.features_file)

    def samples(self) -> Iterator[tuple[Record, Array, float]]:
        """Each record that has accepted windows, with those windows and their rate."""
        for number, record in enumerate(self.cohort.records):
            if self.rejects.kept[number]:
                yield record, np.load(self.prepared / f"{number}.npy"), self.rejects.fs[number]

    def _cached(self, build: Callable[..., None], *arguments: Any) -> Path:
        return Entry.of(self.workspace.cache, build, *arguments).ensure()

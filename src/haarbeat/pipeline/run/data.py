"""A cohort's windows and features, each made when first asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.recording import Array
from haarbeat.core.tables import read_csv
from haarbeat.features.sets import FeatureSet
from haarbeat.pipeline.run import featurise
from haarbeat.pipeline.run.prepare import prepare
from haarbeat.pipeline.store.cache import Entry
from haarbeat.pipeline.store.rows import open_rows
from haarbeat.preprocess.preparation import Preparation


@dataclass(frozen=True)
class Data:
    cache: Path
    cohort: Cohort
    preprocess: Preparation
    feature_set: FeatureSet

    def cached(self, build: Callable[..., None], *arguments: Any) -> Path:
        return Entry.of(self.cache, build, *arguments).ensure()

    @cached_property
    def prepared(self) -> Path:
        folder = self.cached(prepare, self.cohort.records, self.preprocess)
        records = read_csv(folder / "rejects.csv")
        needed = records.label if self.cohort.multilabel else self.cohort.classes
        if empty := set(needed) - set(records.label[records.kept > 0]):
            raise HaarbeatError(
                f"the class {min(empty)} has no usable window: check that the source has its "
                "records, or shorten the windows or loosen their tests under `preprocess`"
            )
        return folder

    @cached_property
    def featurised(self) -> Path:
        return self.cached(featurise.features, self.prepared, self.preprocess, self.feature_set)

    @cached_property
    def windows(self) -> pd.DataFrame:
        """One row for each accepted window, in the order of the features."""
        facts = self.cohort.table()[["record", "patient", "age", "sex", "device", "site"]]
        return read_csv(self.prepared / "windows.csv").merge(facts, how="left")

    @cached_property
    def labels(self) -> Array:
        """Each window's class or, where a record has several, a 0 or 1 for each."""
        if self.cohort.multilabel:
            return self.stated(self.cohort.classes)
        return pd.Index(self.cohort.classes).get_indexer(self.windows.label)

    def stated(self, names: tuple[str, ...]) -> Array:
        """Whether each window's record has each of these statements."""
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
    def lead_count(self) -> int:
        return int(next(self.samples())[1].shape[1])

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

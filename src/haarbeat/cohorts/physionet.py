"""A cohort drawn from PhysioNet databases."""

from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from haarbeat.cohorts.catalogues import catalogue, demographics
from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.cohorts.database import Database
from haarbeat.cohorts.source import Source
from haarbeat.errors import HaarbeatError
from haarbeat.files import digest
from haarbeat.progress import progress, warn
from haarbeat.settings import Settings

CATALOGUED = ("record", "patient", "label", "split", "group", "age", "sex")
Minutes = PositiveFloat | Literal["all"]


class Selection(Settings):
    """What to take from one database. What is left out follows the cohort."""

    version: str
    leads: tuple[int | str, ...] | None = None
    start_s: NonNegativeFloat | None = None
    minutes: Minutes | None = None
    samples: PositiveInt | None = None
    patients_per_class: PositiveInt | None = None


class PhysioNetCohort(Settings):
    kind: Literal["PhysioNet"]
    name: str
    classes: tuple[str, ...] = Field(min_length=1)
    start_s: NonNegativeFloat
    minutes: Minutes
    samples: PositiveInt | None = None
    partial: bool = False
    databases: dict[str, Selection]

    def fetch(self, source: Source, catalogues: Path) -> Cohort:
        records: list[Record] = []
        missing: list[str] = []
        for slug, selection in self.databases.items():
            database = Database(source, slug, selection.version)
            table = catalogue(database, catalogues)
            table = _sample(table[table.label.isin(self.classes)], selection.patients_per_class)
            if lacking := list(table.record[~table.present]):
                names = ", ".join(lacking[:5]) + (
                    f" and {len(lacking) - 5} more" * (len(lacking) > 5)
                )
                warn(f"the source's {slug} lacks {names}; going on without")
            missing += sorted(set(table.patient) - set(table.patient[table.present]))
            rows = table[table.present].drop(columns="present").to_dict("records")
            for row in progress(rows, f"fetch {slug}", unit="record"):
                records.append(self._record(database, selection, row))
        if not records:
            raise HaarbeatError(f"the source has no record of {self.name}: use another mirror")
        return Cohort(self.name, self.classes, tuple(records), tuple(missing))

    def _record(self, database: Database, selection: Selection, row: dict[str, str]) -> Record:
        header = database.header(row["record"])
        start, stop = self._span(selection, header.fs, header.sig_len)
        if start >= stop:
            raise HaarbeatError(f"{row['record']} ends before the excerpt: lower cohort.start_s")
        path, fingerprint = database.fetch(row["record"], start, stop, self.partial)
        facts = demographics(header.comments) | row
        facts = {key: facts[key] for key in CATALOGUED if key in facts}
        return Record(
            source=database.slug,
            path=path,
            digest=fingerprint,
            start_s=start / header.fs,
            leads=selection.leads,
            **facts,  # type: ignore[arg-type]
        )

    def _span(self, selection: Selection, fs: float, length: int) -> tuple[int, int]:
        minutes = selection.minutes or self.minutes
        count = None if minutes == "all" else round(minutes * 60 * fs)
        if limits := [n for n in (selection.samples, self.samples) if n]:
            count = min(limits)
        if count is None:
            return 0, length
        start_s = self.start_s if selection.start_s is None else selection.start_s
        start = round(start_s * fs) // 2 * 2  # format 212 packs samples in pairs
        return start, min(length, start + count)


def _sample(table: pd.DataFrame, patients_per_class: int | None) -> pd.DataFrame:
    """Patients in the order of their ids' digests: arbitrary, and the same everywhere."""
    if patients_per_class is None:
        return table
    patients = table[table.present].drop_duplicates("patient")
    shuffled = patients.sort_values("patient", key=lambda ids: ids.map(digest))
    return table[table.patient.isin(shuffled.groupby("label").head(patients_per_class).patient)]

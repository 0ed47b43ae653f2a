"""A cohort drawn from PhysioNet databases."""

import re
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from haarbeat.cohorts.catalogue import Wanted
from haarbeat.cohorts.cohort import Cohort, CohortBase, Record
from haarbeat.cohorts.databases import records_of
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Downloader
from haarbeat.cohorts.download.transport import MissingFileError
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import digest
from haarbeat.core.progress import warn
from haarbeat.core.settings import Settings

CATALOGUED = (
    *("record", "patient", "label", "split", "fold"),
    *("group", "age", "sex", "device", "site"),
)
Minutes = PositiveFloat | Literal["all"]


class Selection(Settings):
    """What to take from one database. A setting that is null takes the cohort's value."""

    version: str
    leads: tuple[int | str, ...] | None = None
    start_s: NonNegativeFloat | None = None
    minutes: Minutes | None = None
    samples: PositiveInt | None = None
    patients_per_class: PositiveInt | None = None
    records_per_patient: PositiveInt | None = None
    labels: dict[str, str] | None = None  # take only these of the catalogue, as these classes
    patients_per_label: dict[str, PositiveInt] | None = None  # before `labels` pools them
    folds: tuple[PositiveInt, ...] | None = None  # take only these of the published folds
    skip: tuple[str, ...] = ()  # endings of signal files to leave out, such as .xyz
    optional: bool = False  # go on if the source lacks the whole database


class PhysioNetCohort(CohortBase):
    kind: Literal["PhysioNet"]
    note: str = ""  # is printed beside every result
    classes: tuple[str, ...] = Field(min_length=1)
    start_s: NonNegativeFloat
    minutes: Minutes
    samples: PositiveInt | None = None
    partial: bool = False
    least_likelihood: float = Field(0, ge=0, le=100)  # of a PTB-XL diagnosis
    databases: dict[str, Selection]

    def fetch(self, source: Downloader, catalogues: Path) -> Cohort:
        records: list[Record] = []
        missing: list[str] = []
        notes = [self.note]
        for slug, selection in self.databases.items():
            database = Database(source, slug, selection.version)
            if selection.optional and not _is_there(database):
                warn(f"the source has no {slug}; continuing without it")
                notes.append(f"the source has no {slug}")
                continue
            table = self._choose(database, selection, catalogues)
            rows = table[table.present].to_dict("records")
            taken = database.each(partial(self._record, database, selection), rows, f"fetch {slug}")
            found = [record for record in taken if record]
            if rows and not found:
                raise MissingFileError(
                    f"the source lists records of {slug} but has none, such as "
                    f"{rows[0]['record']}: complete the mirror, or use another"
                )
            database.warn_of(list(table.record[~table.record.isin({r.record for r in found})]))
            missing += sorted(set(table.patient) - {record.patient for record in found})
            records += found
        if not records:
            raise HaarbeatError(f"the source has no record of {self.name}: use another mirror")
        note = "; ".join(filter(None, notes))
        return Cohort(self.name, self.classes, tuple(records), tuple(missing), note=note)

    def _choose(self, database: Database, selection: Selection, catalogues: Path) -> pd.DataFrame:
        labels = selection.labels or {name: name for name in self.classes}
        labels = {label: name for label, name in labels.items() if name in self.classes}
        wanted = Wanted(dict.fromkeys(labels, selection.patients_per_class), self.least_likelihood)
        table = records_of(database, catalogues, wanted)
        if selection.folds:
            table = table[table.reindex(columns=["fold"]).fold.isin(selection.folds)].copy()
        if "subtype" in table:
            table["label"] = table.subtype.where(table.subtype.isin(labels), table.label)
        # An absent header may have held the label, so its record may have been one to take.
        unknown = table[~table.present & table.label.isna()]
        if counts := selection.patients_per_label:
            parts = (_sample(rows, counts.get(label)) for label, rows in table.groupby("label"))
            table = pd.concat(parts).sort_index()
        table = table.assign(label=table.label.map(labels)).dropna(subset="label")
        table = _sample(table, selection.patients_per_class)
        table = table.groupby("patient").head(selection.records_per_patient or len(table))
        return pd.concat([table, unknown]) if len(unknown) else table

    def _record(self, database: Database, selection: Selection, row: dict[str, Any]) -> Record:
        file = row.get("file", row["record"])
        header = database.header(file)
        first, last = row.get("first", 0), row.get("last", header.sig_len)
        start, stop = (first + at for at in self._span(selection, header.fs, last - first))
        if start >= stop:
            raise HaarbeatError(
                f"{row['record']} ends before the excerpt begins: lower cohort.start_s"
            )
        path, fingerprint = database.fetch(file, start, stop, self.partial, selection.skip, header)
        facts: dict[str, Any] = demographics(header.comments) | row
        return Record(
            source=database.slug,
            path=path,
            digest=fingerprint,
            start_s=start / header.fs,
            leads=selection.leads,
            **{key: facts[key] for key in CATALOGUED if key in facts},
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


def demographics(comments: list[str]) -> dict[str, float | str | None]:
    """Read age and sex from header comments such as `Age: 71  Sex: M`, `<age>: 65` or `32 F`."""
    text = "\n".join(comments)
    age = re.search(r"(?:age>?:[ \t]*|\A)(\d+)\b", text, re.IGNORECASE)
    sex = re.search(r"(?:sex>?:[ \t]*|\A\S+ )([MF])", text, re.IGNORECASE)
    return {"age": float(age[1]) if age else None, "sex": sex[1].upper() if sex else ""}


def _is_there(database: Database) -> bool:
    try:
        return bool(database.records)
    except MissingFileError:
        return False


def _sample(table: pd.DataFrame, patients_per_class: int | None) -> pd.DataFrame:
    """Choose patients by the digests of their ids, which is random but the same everywhere."""
    if patients_per_class is None:
        return table
    patients = table[table.present].drop_duplicates("patient")
    shuffled = patients.sort_values("patient", key=lambda ids: ids.map(digest))
    return table[table.patient.isin(shuffled.groupby("label").head(patients_per_class).patient)]

"""All of PTB-XL, as a multi-label cohort."""

from typing import Any, Literal

import pandas as pd
from pydantic import Field

from haarbeat.cohorts.cohort import Cohort, CohortBase, Record
from haarbeat.cohorts.databases import ptb_xl
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Downloader
from haarbeat.cohorts.physionet import CATALOGUED, PhysioNetCohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.findings import OUTPUTS

SLUG, RECORDS = "ptb-xl", 21_799
SUPERCLASSES = {
    "infarction": "MI",
    "st_t_change": "STTC",
    "conduction_disturbance": "CD",
    "hypertrophy": "HYP",
}
# Statements that often go with a weak left ventricle, as does LVH with an ST/T change. This list
# is model-chosen: PTB-XL says nothing of heart failure.
WEAK_VENTRICLE = {"CLBBB", "IVCD", "ANEUR", "AMI", "ASMI", "ALMI", "PACE"}
Task = Literal[
    "superdiagnostic",
    "subdiagnostic",
    "diagnostic",
    "form",
    "rhythm",
    "all",
    "pretraining",
    "findings",
]


class StatementCohort(CohortBase):
    """conf/cohort/ptbxl_statements.yaml explains each setting."""

    kind: Literal["Statements"]
    version: str
    task: Task
    least_likelihood: float = Field(ge=0, le=100)
    noise: PhysioNetCohort | None = None

    def fetch(self, source: Downloader) -> Cohort:
        database = Database(source, SLUG, self.version)
        glossary, table = ptb_xl.glossary(database), ptb_xl.all_records(database)
        stated = [ptb_xl.likely(codes, glossary, self.least_likelihood) for codes in table.codes]
        classes, labels = _labels(self.task, stated, glossary)
        auxiliary: list[str] = []
        further: list[set[str]] = [set() for _ in stated]
        for task in ("superdiagnostic", "all"):
            names, found = _labels(task, stated, glossary)
            auxiliary += [name for name in names if name not in (*classes, *auxiliary)]
            further = [a | b - set(classes) for a, b in zip(further, found, strict=True)]
        table["statements"] = [tuple(sorted(a | b)) for a, b in zip(labels, further, strict=True)]
        if self.task not in ("pretraining", "findings"):
            table = table[list(map(bool, labels))]

        records = _download(database, table)
        missing = sorted(set(table.patient) - {record.patient for record in records})
        note = f"{self.task}, {len(records):,} of PTB-XL's {RECORDS:,} records"
        return Cohort(
            self.name, classes, records, tuple(missing), note=note, auxiliary=tuple(auxiliary)
        )


def _labels(
    task: str, stated: list[set[str]], glossary: pd.DataFrame
) -> tuple[tuple[str, ...], list[set[str]]]:
    """Return the task's labels, and those of each record."""
    if task == "pretraining":
        superclasses = _labels("superdiagnostic", stated, glossary)[1]
        return OUTPUTS, list(map(_pretraining, stated, superclasses))
    if task == "findings":
        names = (*SUPERCLASSES, "normal")
        return names, [held & set(names) for held in _labels("pretraining", stated, glossary)[1]]
    if task in ("superdiagnostic", "subdiagnostic"):
        column = "diagnostic_class" if task == "superdiagnostic" else "diagnostic_subclass"
        meaning = glossary[column].dropna().to_dict()
    else:
        codes = glossary.index if task == "all" else glossary.index[glossary[task] == 1]
        meaning = {code: code for code in codes}
    labels = [{meaning[code] for code in codes if code in meaning} for codes in stated]
    return tuple(sorted(set(meaning.values()))), labels


def _pretraining(codes: set[str], superclasses: set[str]) -> set[str]:
    strained = "LVH" in codes and "STTC" in superclasses
    holds = {name: code in superclasses for name, code in SUPERCLASSES.items()} | {
        "fibrillation": "AFIB" in codes,
        "normal": superclasses == {"NORM"},
        "weak_ventricle": strained or bool(codes & WEAK_VENTRICLE),
    }
    return {name for name in holds if holds[name]}


def _download(database: Database, table: pd.DataFrame) -> tuple[Record, ...]:
    def record(row: dict[str, Any]) -> Record:
        path, fingerprint = database.whole(row["record"], [f"{row['record']}.dat"])
        facts = {key: row[key] for key in (*CATALOGUED, "statements") if key in row}
        return Record(label="any", source=SLUG, path=path, digest=fingerprint, **facts)

    found = database.each(record, table.to_dict("records"), f"fetch {SLUG}")
    if not any(found):
        raise HaarbeatError(f"the source has no {SLUG} record for this task: use another mirror")
    database.warn_of([name for name, one in zip(table.record, found, strict=True) if not one])
    return tuple(filter(None, found))

"""Which records a database has, whose they are, and their class.

Small databases are listed in data/catalog. The others carry their own labels.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from haarbeat.cohorts.catalogues import arrhythmia, cpsc, incart, ptb
from haarbeat.cohorts.download.database import Database
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress

WHOLE = {"ptbdb": ptb.ptb, "incartdb": incart.records}
# Too many headers to read them all, so these give one patient at a time.
BY_PATIENT = {"cpsc2021": cpsc, "ecg-arrhythmia": arrhythmia}
Wanted = Mapping[str, int | None]  # patients of each label; None for all


def catalogue(
    database: Database, folder: Path, wanted: Wanted, least_likelihood: float = 0
) -> pd.DataFrame:
    """Columns: record, patient, label, present (at the source), and any of Record's others.

    `subtype` is a finer label. An episode has its record in `file`, from `first` to `last` sample.
    """
    file = folder / f"{database.slug}.csv"
    if database.slug == "ptb-xl" and not file.exists():
        return ptb.ptb_xl(database, least_likelihood).assign(present=True)
    if database.slug in WHOLE and not file.exists():
        return WHOLE[database.slug](database).assign(present=True)
    if database.slug in BY_PATIENT and not file.exists():
        module = BY_PATIENT[database.slug]
        wanted = {label: count for label, count in wanted.items() if label in module.LABELS}
        patients = progress(module.patients(database), f"{database.slug} headers", unit="patient")
        return _enough(patients, wanted).assign(present=True)
    try:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
        table = table.dropna(subset=["record", "patient", "label"])
    except (OSError, ValueError, KeyError) as error:
        raise HaarbeatError(
            f"{database.slug} has no catalogue: write {file}, with the columns record, patient "
            "and label"
        ) from error
    return table.assign(present=table.record.isin(database.records))


def demographics(comments: list[str]) -> dict[str, float | str | None]:
    """Age and sex from header comments such as `Age: 71  Sex: M`, `<age>: 65` or `32 F`."""
    text = "\n".join(comments)
    age = re.search(r"(?:age>?:[ \t]*|\A)(\d+)\b", text, re.IGNORECASE)
    sex = re.search(r"(?:sex>?:[ \t]*|\A\S+ )([MF])", text, re.IGNORECASE)
    return {"age": float(age[1]) if age else None, "sex": sex[1].upper() if sex else ""}


def _enough(patients: Iterable[list[dict[str, Any]]], wanted: Wanted) -> pd.DataFrame:
    rows, found = [], Counter[str]()
    for records in patients:
        rows += records
        found.update({record["label"] for record in records})
        if all(count and found[label] >= count for label, count in wanted.items()):
            break
    return pd.DataFrame(rows or {"record": [], "patient": [], "label": []})

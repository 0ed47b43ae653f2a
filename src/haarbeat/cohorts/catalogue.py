"""How a module in databases/ describes its database: the records, their labels and the credit."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from haarbeat.cohorts.download.database import Database
from haarbeat.core.progress import progress


@dataclass(frozen=True)
class Wanted:
    patients: Mapping[str, int | None]  # of each label; None for all
    min_likelihood: float = 0


@dataclass(frozen=True)
class Catalogue:
    """`records` gives the columns record, patient and label, and any of Record's others.

    `subtype` is a finer label. An episode has its record in `file`, from `first` to `last` sample.
    A listed record whose header the source lacks has None for a label.
    """

    credit: str
    records: Callable[[Database, Wanted], pd.DataFrame]


def all_labelled(label: str) -> Callable[[Database, Wanted], pd.DataFrame]:
    """List a database of one class, in which each record is a patient."""

    def records(database: Database, _: Wanted) -> pd.DataFrame:
        names = list(database.records)
        return pd.DataFrame({"record": names, "patient": names, "label": label})

    return records


def until_enough(
    patients: Iterable[list[dict[str, Any]]], wanted: Wanted, labels: Collection[str]
) -> pd.DataFrame:
    """Read one patient at a time until each class has enough, to spare reading every header."""
    counts = {label: count for label, count in wanted.patients.items() if label in labels}
    rows, found = [], Counter[str]()
    for records in progress(patients, "headers", unit="patient"):
        rows += records
        found.update({record["label"] for record in records})
        if all(count and found[label] >= count for label, count in counts.items()):
            break
    return pd.DataFrame(rows or {"record": [], "patient": [], "label": []})

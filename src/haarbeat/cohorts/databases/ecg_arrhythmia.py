"""Zheng's 12-lead arrhythmia database: one record per patient, with SNOMED CT codes."""

import re
from collections import deque
from collections.abc import Iterator
from typing import Any

from haarbeat.cohorts.catalogue import Catalogue, until_enough
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.transport import MissingFileError
from haarbeat.core.files import digest

LABELS = ("af", "flutter", "sinus_rhythm", "arrhythmia")
# The first of these that a record has is its label. With none, it is another arrhythmia.
CODES = {"164889003": "af", "164890007": "flutter", "426783006": "sinus_rhythm"}


def patients(database: Database) -> Iterator[list[dict[str, Any]]]:
    for record in _records(database):
        name = record.split("/")[-1]
        row = {"record": record, "patient": f"ecg-arrhythmia-{name}"}
        try:
            # Read as text, so that one malformed header among 45,000 is passed over.
            header = database.file(f"{record}.hea").read_text(errors="replace")
        except MissingFileError:
            yield [row | {"label": None}]
            continue
        codes = re.findall(r"\d+", "".join(re.findall(r"Dx:(.*)", header)))
        if codes and header.split()[:4] == [name, "12", "500", "5000"]:
            label = next((CODES[code] for code in CODES if code in codes), "arrhythmia")
            yield [row | {"label": label}]


def _records(database: Database) -> Iterator[str]:
    """Take one from each folder in turn, since a folder's records are consecutive ones."""

    def within(folder: str) -> Iterator[str]:
        for name in sorted(
            database.source.listing(f"{database.root}/{folder}/RECORDS"), key=digest
        ):
            yield f"{folder}/{name}"

    turns = deque(within(folder.rstrip("/")) for folder in sorted(database.records, key=digest))
    while turns:
        if record := next(folder := turns.popleft(), None):
            turns.append(folder)
            yield record


CATALOGUE = Catalogue(
    "A 12-lead ECG database for arrhythmia study, Zheng et al. 2020",
    lambda database, wanted: until_enough(patients(database), wanted, LABELS),
)

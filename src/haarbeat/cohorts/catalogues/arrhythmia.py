"""Zheng's 12-lead arrhythmia database: one record a patient, with SNOMED CT codes in its header."""

import re
from collections.abc import Iterator
from typing import Any

from haarbeat.cohorts.database import Database
from haarbeat.files import digest

LABELS = ("af", "flutter", "sinus_rhythm", "arrhythmia")
# The first of these that a record has is its label. With none, it is another arrhythmia.
CODES = {"164889003": "af", "164890007": "flutter", "426783006": "sinus_rhythm"}


def patients(database: Database) -> Iterator[list[dict[str, Any]]]:
    for folder in sorted(database.records, key=digest):
        folder = folder.rstrip("/")
        for name in sorted(
            database.source.listing(f"{database.root}/{folder}/RECORDS"), key=digest
        ):
            record = f"{folder}/{name}"
            # Read as text, so that one malformed header among 45,000 is passed over.
            header = database.file(f"{record}.hea").read_text(errors="replace")
            codes = re.findall(r"\d+", "".join(re.findall(r"Dx:(.*)", header)))
            if codes and header.split()[:4] == [name, "12", "500", "5000"]:
                label = next((CODES[code] for code in CODES if code in codes), "arrhythmia")
                yield [{"record": record, "patient": f"ecg-arrhythmia-{name}", "label": label}]

"""CPSC 2021. A patient with atrial fibrillation gives only its annotated episodes."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

import wfdb

from haarbeat.cohorts.catalogue import Catalogue, until_enough
from haarbeat.cohorts.download.database import Database
from haarbeat.core.files import digest

LABELS = ("af", "no_af")


def patients(database: Database) -> Iterator[list[dict[str, Any]]]:
    """Each patient's rows, the longest episode first."""
    ordered = sorted(database.records, key=lambda record: digest(_patient(record)))
    for patient, own in groupby(ordered, _patient):
        headers = {record: database.header(record) for record in own}
        fibrillating = [r for r in headers if "non atrial" not in " ".join(headers[r].comments)]
        rows: list[dict[str, Any]] = [
            {"record": f"{record}@{first}", "file": record, "first": first, "last": last}
            for record in fibrillating
            for first, last in _episodes(database, record, headers[record].sig_len)
        ] or [
            {"record": record, "file": record, "first": 0, "last": header.sig_len}
            for record, header in headers.items()
            if not fibrillating
        ]
        rows.sort(key=lambda row: row["first"] - row["last"])
        yield [row | {"patient": patient, "label": LABELS[not fibrillating]} for row in rows]


def _patient(record: str) -> str:
    """From a name such as Training_set_I/data_8_2."""
    return f"cpsc2021-{record.split('_')[-2]}"


def _episodes(database: Database, record: str, length: int) -> list[tuple[int, int]]:
    """From each mark of fibrillation to the next mark of a rhythm, which may be flutter."""
    notes = wfdb.rdann(str(database.file(f"{record}.atr").with_suffix("")), "atr")
    marks = zip(notes.sample.tolist(), notes.aux_note, strict=True)
    rhythms = [(min(at, length), note) for at, note in marks if note.startswith("(")]
    return [
        (first, last)
        for (first, rhythm), (last, _) in pairwise([*rhythms, (length, "")])
        if rhythm.startswith("(AFIB") and first < last
    ]


CATALOGUE = Catalogue(
    "CPSC 2021, Wang et al. 2021",
    lambda database, wanted: until_enough(patients(database), wanted, LABELS),
)

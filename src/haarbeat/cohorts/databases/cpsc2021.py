"""CPSC 2021. A patient with atrial fibrillation gives only its annotated episodes."""

from collections.abc import Iterator
from functools import partial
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
        names = list(own)
        found = database.each(partial(_stretches, database), names, "cpsc2021 headers")
        rows = [row for stretches in found for row in stretches or ()]
        label = "af" if any(row["label"] == "af" for row in rows) else "no_af"
        if label == "no_af" and None in found:
            rows = []  # the absent record may be the one that fibrillates
        rows = [row for row in rows if row["label"] == label and row["first"] < row["last"]]
        rows.sort(key=lambda row: row["first"] - row["last"])
        rows += [
            {"record": name, "file": name, "first": 0, "last": 0, "label": None}
            for name, stretches in zip(names, found, strict=True)
            if stretches is None
        ]
        yield [row | {"patient": patient} for row in rows]


def _stretches(database: Database, record: str) -> list[dict[str, Any]]:
    """The whole of a record without fibrillation, or else its episodes."""
    header = database.header(record)
    if "non atrial" in " ".join(header.comments):
        whole = {"first": 0, "last": header.sig_len}
        return [{"record": record, "file": record, "label": "no_af"} | whole]
    # An empty stretch still says that this patient fibrillates.
    return [
        {"record": f"{record}@{first}", "file": record, "label": "af", "first": first, "last": last}
        for first, last in _episodes(database, record, header.sig_len) or [(0, 0)]
    ]


def _patient(record: str) -> str:
    """Return the patient of a record such as Training_set_I/data_8_2."""
    return f"cpsc2021-{record.split('_')[-2]}"


def _episodes(database: Database, record: str, length: int) -> list[tuple[int, int]]:
    """Find the episodes: from each mark of fibrillation to the mark of the next rhythm."""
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

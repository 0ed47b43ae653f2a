"""St Petersburg INCART. Its headers name each record's patient and diagnoses."""

import re

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted
from haarbeat.cohorts.download.database import Database
from haarbeat.core.errors import HaarbeatError

LABELS = {"cad": "coronary artery disease", "infarction": r"\bMI\b"}


def records(database: Database, _: Wanted) -> pd.DataFrame:
    rows, headers = [], database.headers(database.records)
    for record, header in headers.items():
        comments = "\n".join(header.comments)
        if not (patient := re.search(r"^\s*patient (\d+)", comments, re.MULTILINE)):
            raise HaarbeatError(f"{record}.hea names no patient: use a source with a good copy")
        diagnoses = "".join(re.findall(r"<diagnoses>:?(.*)", comments)).strip()
        rows.append((record, f"incart-{patient[1]}", diagnoses))
    table = pd.DataFrame(rows, columns=["record", "patient", "group"])
    # A diagnosis in any of a patient's headers counts for all their records.
    table["label"] = table.groupby("patient").group.transform(", ".join).map(_label)
    # Only the header names a record's patient, so an absent record counts as a new patient.
    absent = [name for name in database.records if name not in headers]
    return pd.concat(
        [table, pd.DataFrame({"record": absent, "patient": absent}, dtype=str)], ignore_index=True
    )


def _label(diagnoses: str) -> str:
    found = (label for label, words in LABELS.items() if re.search(words, diagnoses, re.IGNORECASE))
    return next(found, "other")


CATALOGUE = Catalogue("St Petersburg INCART 12-lead Arrhythmia Database", records)

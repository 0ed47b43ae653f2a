"""PTB: fifteen leads, labelled by the reason for admission."""

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted
from haarbeat.cohorts.download.database import Database

REASONS = {
    "healthy control": "normal",
    "myocardial infarction": "infarction",
    "heart failure": "chf",
    "cardiomyopathy": "cardiomyopathy",
    "dysrhythmia": "arrhythmia",
}


def records(database: Database, _: Wanted) -> pd.DataFrame:
    """Return each patient's first record."""
    first = {record.split("/")[0]: record for record in reversed(database.records)}
    ordered = dict(sorted(first.items()))
    labels = {}
    for record, header in database.headers(list(ordered.values())).items():
        comments = "\n".join(header.comments).lower()
        reasons = (r for r in REASONS if f"reason for admission: {r}" in comments)
        labels[record] = REASONS.get(next(reasons, ""), "other")
    rows = [(record, patient, labels.get(record)) for patient, record in ordered.items()]
    return pd.DataFrame(rows, columns=["record", "patient", "label"])


CATALOGUE = Catalogue("PTB Diagnostic ECG Database, Bousseljot et al. 1995", records)

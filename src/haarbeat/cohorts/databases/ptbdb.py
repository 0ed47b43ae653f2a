"""PTB: fifteen leads, labelled by the reason for admission."""

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted
from haarbeat.cohorts.download.database import Database
from haarbeat.core.progress import progress

REASONS = {
    "healthy control": "normal",
    "myocardial infarction": "infarction",
    "heart failure": "chf",
    "cardiomyopathy": "cardiomyopathy",
    "dysrhythmia": "arrhythmia",
}


def records(database: Database, _: Wanted) -> pd.DataFrame:
    """Each patient's first."""
    first = {record.split("/")[0]: record for record in reversed(database.records)}
    rows = []
    for patient, record in progress(sorted(first.items()), "ptbdb headers"):
        comments = "\n".join(database.header(record).comments).lower()
        reasons = (r for r in REASONS if f"reason for admission: {r}" in comments)
        rows.append((record, patient, REASONS.get(next(reasons, ""), "other")))
    return pd.DataFrame(rows, columns=["record", "patient", "label"])


CATALOGUE = Catalogue("PTB Diagnostic ECG Database, Bousseljot et al. 1995", records)

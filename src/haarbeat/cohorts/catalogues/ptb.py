"""PTB and PTB-XL. Each patient gives their first record."""

import ast

import pandas as pd

from haarbeat.cohorts.database import Database
from haarbeat.progress import progress

REASONS = {
    "healthy control": "normal",
    "myocardial infarction": "infarction",
    "heart failure": "chf",
    "cardiomyopathy": "cardiomyopathy",
    "dysrhythmia": "arrhythmia",
}
SUBTYPES = {"AMI", "IMI", "LMI"}  # anterior, inferior and lateral infarction


def ptb(database: Database) -> pd.DataFrame:
    """Labelled by the reason for admission."""
    first = {record.split("/")[0]: record for record in reversed(database.records)}
    rows = []
    for patient, record in progress(sorted(first.items()), "ptbdb headers"):
        comments = "\n".join(database.header(record).comments).lower()
        reasons = (r for r in REASONS if f"reason for admission: {r}" in comments)
        rows.append((record, patient, REASONS.get(next(reasons, ""), "other")))
    return pd.DataFrame(rows, columns=["record", "patient", "label"])


def ptb_xl(database: Database) -> pd.DataFrame:
    """Normal has NORM as its only diagnostic class. A subtype needs just one of the three codes."""
    statements = pd.read_csv(database.file("scp_statements.csv"), index_col=0)
    diagnosis = statements.diagnostic_class.dropna().to_dict()
    table = pd.read_csv(database.file("ptbxl_database.csv")).drop_duplicates("patient_id")
    codes = table.scp_codes.map(ast.literal_eval).map(set)
    facts = table.reindex(columns=["device", "site"])

    def label(own: set[str]) -> str:
        found = {diagnosis[code] for code in own if code in diagnosis}
        return "normal" if found == {"NORM"} else "infarction" if "MI" in found else "other"

    return pd.DataFrame(
        {
            "record": table.filename_lr,
            "patient": "ptb-xl-" + table.patient_id.astype(int).astype(str),
            "label": codes.map(label),
            "subtype": [
                min(own) if len(own) == 1 else "" for own in codes.map(SUBTYPES.intersection)
            ],
            "fold": table.get("strat_fold", 0),
            "age": table.age.clip(upper=90),  # 300 stands for over 89
            "sex": table.sex.map({0: "M", 1: "F"}),
            "device": facts.device.fillna("").map(lambda name: " ".join(name.split())),
            "site": facts.site.map(lambda site: "" if pd.isna(site) else f"{site:g}"),
        }
    )

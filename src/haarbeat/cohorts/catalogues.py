"""Which records a database has, whose they are, and their class.

Small databases are listed in data/catalog. The large ones carry their own labels.
"""

import ast
import re
from pathlib import Path

import pandas as pd

from haarbeat.cohorts.database import Database
from haarbeat.errors import HaarbeatError
from haarbeat.progress import progress

PTB_REASONS = {
    "healthy control": "normal",
    "myocardial infarction": "infarction",
    "heart failure": "chf",
    "cardiomyopathy": "cardiomyopathy",
    "dysrhythmia": "arrhythmia",
}


def catalogue(database: Database, folder: Path) -> pd.DataFrame:
    """Columns: record, patient, label, present (at the source), and any of Record's others."""
    if database.slug == "ptbdb":
        return _ptb(database)
    if database.slug == "ptb-xl":
        return _ptb_xl(database)
    file = folder / f"{database.slug}.csv"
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
    """Age and sex from header comments such as `Age: 71  Sex: M` or `32 F`."""
    text = "\n".join(comments)
    age = re.search(r"(?:age:[ \t]*|\A)(\d+)\b", text, re.IGNORECASE)
    sex = re.search(r"(?:sex:[ \t]*|\A\S+ )([MF])", text, re.IGNORECASE)
    return {"age": float(age[1]) if age else None, "sex": sex[1].upper() if sex else ""}


def _ptb(database: Database) -> pd.DataFrame:
    """Each patient's first record, labelled by the reason for admission."""
    first = {record.split("/")[0]: record for record in reversed(database.records)}
    rows = []
    for patient, record in progress(sorted(first.items()), "ptbdb headers"):
        comments = "\n".join(database.header(record).comments).lower()
        reasons = (r for r in PTB_REASONS if f"reason for admission: {r}" in comments)
        rows.append((record, patient, PTB_REASONS.get(next(reasons, ""), "other"), True))
    return pd.DataFrame(rows, columns=["record", "patient", "label", "present"])


def _ptb_xl(database: Database) -> pd.DataFrame:
    """Each patient's first record. Normal means that NORM is its only diagnostic class."""
    statements = pd.read_csv(database.file("scp_statements.csv"), index_col=0)
    diagnosis = statements.diagnostic_class.dropna().to_dict()
    table = pd.read_csv(database.file("ptbxl_database.csv")).drop_duplicates("patient_id")

    def label(codes: str) -> str:
        found = {diagnosis[code] for code in ast.literal_eval(codes) if code in diagnosis}
        return "normal" if found == {"NORM"} else "infarction" if "MI" in found else "other"

    return pd.DataFrame(
        {
            "record": table.filename_lr,
            "patient": "ptb-xl-" + table.patient_id.astype(int).astype(str),
            "label": table.scp_codes.map(label),
            "age": table.age.clip(upper=90),  # 300 stands for over 89
            "sex": table.sex.map({0: "M", 1: "F"}),
            "present": True,
        }
    )

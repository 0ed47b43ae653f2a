"""PTB and PTB-XL. Each patient gives their first record."""

import ast

import pandas as pd

from haarbeat.cohorts.download.database import Database
from haarbeat.core.progress import progress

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


def ptb_xl(database: Database, least_likelihood: float = 0) -> pd.DataFrame:
    """Normal has NORM as its only diagnostic class. A subtype needs just one of the three codes.

    A statement below the least likelihood gives no label, and still rules out the others.
    """
    statements = glossary(database)
    diagnosis = statements.diagnostic_class.dropna().to_dict()
    table = ptb_xl_records(database).drop_duplicates("patient")

    def labels(codes: dict[str, float]) -> tuple[str, str]:
        sure = likely(codes, statements, least_likelihood)
        stated, found = ({diagnosis[c] for c in own if c in diagnosis} for own in (codes, sure))
        label = "normal" if stated == found == {"NORM"} else "other"
        sites = SUBTYPES & set(codes)
        subtype = min(sites) if len(sites) == 1 and sites <= sure else ""
        return "infarction" if "MI" in found else label, subtype

    table[["label", "subtype"]] = list(map(labels, table.codes))
    return table.drop(columns="codes")


def ptb_xl_records(database: Database) -> pd.DataFrame:
    """Every record. `codes` holds its statements, with their likelihoods."""
    table = pd.read_csv(database.file("ptbxl_database.csv"))
    facts = table.reindex(columns=["device", "site"])
    return pd.DataFrame(
        {
            "record": table.filename_lr,
            "patient": "ptb-xl-" + table.patient_id.astype(int).astype(str),
            "codes": table.scp_codes.map(ast.literal_eval),
            "fold": table.get("strat_fold", 0),
            "age": table.age.clip(upper=90),  # 300 stands for over 89
            "sex": table.sex.map({0: "M", 1: "F"}),
            "device": facts.device.map(
                lambda name: "" if pd.isna(name) else " ".join(name.split())
            ),
            "site": facts.site.map(lambda site: "" if pd.isna(site) else f"{site:g}"),
        }
    )


def glossary(database: Database) -> pd.DataFrame:
    """One row a statement, with its kind and its diagnostic class."""
    return pd.read_csv(database.file("scp_statements.csv"), index_col=0)


def likely(codes: dict[str, float], statements: pd.DataFrame, least: float) -> set[str]:
    """Only diagnoses have a likelihood: statements of form and rhythm always count."""
    return {
        code
        for code, likelihood in codes.items()
        if likelihood >= least or pd.isna(statements.diagnostic_class.get(code))
    }

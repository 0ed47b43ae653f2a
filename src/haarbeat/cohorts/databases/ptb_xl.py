"""PTB-XL: ten seconds of twelve leads, with its cardiologists' statements."""

import ast
from functools import cache

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted
from haarbeat.cohorts.download.database import Database

SUBTYPES = {"AMI", "IMI", "LMI"}  # anterior, inferior and lateral infarction


def first_records(database: Database, wanted: Wanted) -> pd.DataFrame:
    """Normal has NORM as its only diagnostic class. A subtype needs just one of the three codes.

    A statement below the minimum likelihood gives no label, and still rules out the others.
    """
    statements = glossary(database)
    diagnosis = statements.diagnostic_class.dropna().to_dict()
    table = all_records(database).drop_duplicates("patient")

    def labels(codes: dict[str, float]) -> tuple[str, str]:
        sure = likely(codes, statements, wanted.min_likelihood)
        stated, found = ({diagnosis[c] for c in own if c in diagnosis} for own in (codes, sure))
        label = "normal" if stated == found == {"NORM"} else "other"
        sites = SUBTYPES & set(codes)
        subtype = min(sites) if len(sites) == 1 and sites <= sure else ""
        return "infarction" if "MI" in found else label, subtype

    table[["label", "subtype"]] = list(map(labels, table.codes))
    return table.drop(columns="codes")


def all_records(database: Database) -> pd.DataFrame:
    """Every record. `codes` holds its statements, with their likelihoods."""
    table = pd.read_csv(database.file("ptbxl_database.csv"))
    facts = table.reindex(columns=["device", "site"])
    return pd.DataFrame(
        {
            "record": table.filename_lr,
            "patient": "ptb-xl-" + table.patient_id.astype(int).astype(str),
            "codes": table.scp_codes.map(cache(ast.literal_eval)),  # most are repeats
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
    """Return one row per statement, with its kind and its diagnostic class."""
    return pd.read_csv(database.file("scp_statements.csv"), index_col=0)


def likely(codes: dict[str, float], statements: pd.DataFrame, minimum: float) -> set[str]:
    """Only diagnoses have a likelihood: statements of form and rhythm always count."""
    return {
        code
        for code, likelihood in codes.items()
        if likelihood >= minimum or pd.isna(statements.diagnostic_class.get(code))
    }


CATALOGUE = Catalogue("PTB-XL, Wagner et al. 2020", first_records)

"""The columns of a manifest that describe a recording, read into values."""

from collections.abc import Mapping

import pandas as pd

from haarbeat.cohorts import cells
from haarbeat.cohorts.cells import each_distinct, name_rows, without_missing
from haarbeat.cohorts.checks import Findings

REQUIRED = ("file", "patient")
OPTIONAL = ("row", "sheet", "split", "rate", "source", "device", "site", "age", "sex")
# The tables of results have columns of their own with these names.
RESERVED = ("file", "patient", "record", "label", "digest", "statements", "part", "reason")
MAX_AGE = 130
MAX_GRADES = 5  # a column with more different numbers is a measurement


def read_columns(
    table: pd.DataFrame, sex_codes: Mapping[str | int, str] | None, findings: Findings
) -> pd.DataFrame:
    """Return the known columns. A missing number is NaN, and missing text is an empty string."""
    known = table.reindex(columns=[*REQUIRED, *OPTIONAL], fill_value="").astype(str)
    text = {name: without_missing(known[name]) for name in known}
    values = pd.DataFrame(
        {
            "file": text["file"],
            "patient": _patients(text["patient"], findings),
            "row": text["row"],
            "sheet": known.sheet,
            "split": each_distinct(text["split"], lambda c: cells.SPLITS.get(c.lower(), c)),
            "rate": cells.to_numbers(text["rate"], "hz"),
            "age": cells.to_ages(text["age"]),
            "sex": _sexes(text["sex"], sex_codes, findings),
        }
        | {name: cells.first_spellings(text[name]) for name in ("source", "device", "site")}
    )
    for name, valid, rule in (
        ("rate", values.rate > 0, "a number of Hz"),
        ("age", values.age.between(0, MAX_AGE), f"a number from 0 to {MAX_AGE}"),
    ):
        if len(wrong := table.index[~valid & (text[name] != "")]):
            findings.problems.append(f"{name_rows(wrong)}: the {name} must be {rule}, or empty")
            values.loc[wrong, name] = None
    # A record is not named after its file, whose name may be a person's and would reach MLflow.
    number = (values.groupby("patient").cumcount() + 1).astype(str)
    several = values.patient.duplicated(keep=False)
    return values.assign(record=values.patient.mask(several, values.patient + "#" + number))


def read_variable(column: pd.Series, findings: Findings) -> pd.Series:
    """Read a covariate or a subgroup: as numbers if it holds numbers, and otherwise as text."""
    text = without_missing(column, grades=True)
    numbers = cells.to_numbers(text)
    wrong = text.index[numbers.isna() & (text != "")]
    if not len(wrong):
        return numbers
    is_ambiguous = text[wrong].str.fullmatch(r"[\d.,]+").all()
    if is_ambiguous or (numbers.nunique() > MAX_GRADES and numbers.count() > len(wrong)):
        findings.problems.append(f"{name_rows(wrong)}: {column.name} {cells.ONE_NUMBER}")
    elif numbers.count() > len(wrong):
        findings.warnings.append(
            f"{column.name} is not a number in {name_rows(wrong)}, so all of its values are "
            "taken as categories"
        )
    return cells.first_spellings(text)


def _patients(ids: pd.Series, findings: Findings) -> pd.Series:
    if len(rounded := ids.index[ids.str.fullmatch(cells.ROUNDED_ID.pattern)]):
        findings.problems.append(
            f"{name_rows(rounded)}: a spreadsheet has rounded the patient's id to a form such as "
            "1.23457E+11, so different people may share it: export the ids again as text"
        )
    joined = cells.first_spellings(ids)
    if len(changed := ids.index[joined != ids]):
        first = changed[0]
        findings.warnings.append(
            f"the patient's id is spelled differently from an earlier row in {name_rows(changed)}: "
            f"{ids[first]} and {joined[first]}, for example, are taken as one person"
        )
    return joined


def _sexes(
    column: pd.Series, codes: Mapping[str | int, str] | None, findings: Findings
) -> pd.Series:
    meaning = cells.SEXES | {cells.identity(str(code)): sex for code, sex in (codes or {}).items()}
    sexes = each_distinct(column, lambda cell: meaning.get(cells.identity(cell), ""))
    if len(unread := column[(sexes == "") & (column != "")]):
        # Longer cells are not quoted, since a shifted column may hold names.
        short = sorted(cell for cell in unread.unique() if len(cell) <= 3)[:4]
        findings.warnings.append(
            f"the sex is neither F nor M in {name_rows(unread.index)}"
            f"{f' ({listed})' if (listed := ' and '.join(short)) else ''}, so it counts as unknown "
            "there: say what the values mean, as in 'cohort.sex_codes={0:M,1:F}'"
        )
    return sexes

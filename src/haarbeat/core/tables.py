"""haarbeat's own CSV files. Text in them stays text, in pandas and in a spreadsheet."""

from pathlib import Path

import pandas as pd

from haarbeat.core.files import write_text

TEXT = (
    *("patient", "record", "label", "labels", "split", "predicted", "voted"),
    *("source", "group", "sex", "device", "site"),
    *("reason", "class", "by", "level", "variable", "part", "text"),
)
# A spreadsheet runs a cell that starts so as a formula, unless an apostrophe leads.
FORMULA = r"'*[=+\-@\t\r]"


def write_csv(path: Path, table: pd.DataFrame) -> None:
    text = table.select_dtypes(["object", "string"])
    risky = {name: text[name].astype(str).str.match(FORMULA) for name in text}
    safe = {
        name: text[name].mask(rows, "'" + text[name].astype(str)) for name, rows in risky.items()
    }
    write_text(path, table.assign(**safe).to_csv(index=False, lineterminator="\n"))


def read_csv(path: Path) -> pd.DataFrame:
    """Read a table back. An empty cell is "" in the columns of text, and NaN in the others."""
    table = pd.read_csv(path, dtype=dict.fromkeys(TEXT, str), keep_default_na=False, na_values=[""])
    for name in table.columns.intersection(TEXT):
        table[name] = table[name].fillna("").str.replace(f"^'({FORMULA})", r"\1", regex=True)
    return table

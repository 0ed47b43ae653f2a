"""What the cells of a manifest mean, however pandas, R or a spreadsheet wrote them."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from math import isfinite, nan
from typing import Any

import pandas as pd

from haarbeat.core.classes import folded
from haarbeat.readers import missing

UNKNOWN = {"unknown", "not available", "not recorded", "nil"}
SEXES = {"f": "F", "female": "F", "w": "F", "woman": "F", "m": "M", "male": "M", "man": "M"}
SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validate", "validation", "dev", "tune"), "validation"),
    **dict.fromkeys(("test", "testing"), "test"),
    "no_split": "",
}
NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?")
# 100, 0100, 100.0, 100,00, 1e+02, and 1,000 with any separator of thousands
WHOLE_NUMBER = re.compile(r"(\d+|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:[.,]0*)?|\d(?:[.,]\d+)?e\+\d{1,2}")
# A spreadsheet shows a long id as 1.23457E+11, and then saves it without its last digits.
ROUNDED_ID = re.compile(r"\d[.,]\d{2,5}E\+(?:0[7-9]|[1-9]\d)")


def each_distinct(cells: pd.Series, meaning: Callable[[Any], Any]) -> pd.Series:
    """Apply `meaning` to a column, once for each distinct cell."""
    codes, distinct = pd.factorize(cells)
    values = pd.Series(
        [meaning(cell) for cell in distinct.tolist()], dtype=None if len(codes) else object
    )
    return values.take(codes).set_axis(cells.index)


def is_missing(cell: str) -> bool:
    return missing.is_missing(cell) or cell.lower() in UNKNOWN


def without_missing(cells: pd.Series, grades: bool = False) -> pd.Series:
    """Replace every spelling of a missing value with an empty string.

    `grades` keeps the word "none", which is a value in a column such as `smoking`.
    """
    words = () if grades else ("none",)
    return each_distinct(cells, lambda cell: "" if is_missing(cell) or cell in words else cell)


def to_number(cell: str, unit: str = "%") -> float:
    """Read a number that may have a decimal comma and a unit. Anything else gives NaN."""
    text = folded(cell).replace("\N{MINUS SIGN}", "-").removesuffix(unit).strip()
    number = float(text.replace(",", ".")) if NUMBER.fullmatch(text) else nan
    return number if isfinite(number) else nan


def to_age(cell: str) -> float:
    """De-identified tables write every age over 89 as >89, 90+ or 300. These give 90."""
    years = to_number(re.sub(r"\s*(?:y|yrs?|years?)$", "", cell.lower()))
    return 90.0 if years == 300 or re.fullmatch(r"> ?89|>= ?90|90 ?\+", cell) else years


def identity(cell: str) -> str:
    """Return what all spellings of one id or label share: P01 and p01, or 7, 007 and 7.0."""
    text = re.sub(r"""^(?:="|b'|')(.+?)["']?$""", r"\1", folded(cell))
    if not (whole := WHOLE_NUMBER.fullmatch(text)):
        return text
    digits = re.sub(r"\D", "", whole[1]) if whole[1] else f"{Decimal(text.replace(',', '.')):f}"
    return re.sub(r"^0+(?=\d)|\.0*$", "", digits)


def first_spellings(cells: pd.Series) -> pd.Series:
    """Give each value the spelling that it first has in the column."""
    first: dict[str, str] = {}
    return each_distinct(cells, lambda cell: first.setdefault(identity(cell), cell))


def name_rows(rows: Sequence[int] | pd.Index) -> str:
    """Name some rows of the manifest, as a spreadsheet numbers them."""
    more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
    return f"{'rows' if len(rows) > 1 else 'row'} {', '.join(map(str, rows[:3]))}{more}"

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
ONE_NUMBER = "must be one number, such as 1250.5, or empty"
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


def to_number(cell: str) -> float:
    """Read a number with a decimal point or comma. Anything else gives NaN."""
    number = float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else nan
    return number if isfinite(number) else nan


def to_numbers(cells: pd.Series, unit: str = "%") -> pd.Series:
    """Read a column of numbers, which may have a unit and separators of thousands.

    The whole column shows whether its decimal mark is a point or a comma. A cell that is not a
    number gives NaN, and so does 1,250 in a column that does not show it.
    """

    def bare(cell: str) -> str:
        text = re.sub(rf"\s*(?:{unit})$", "", folded(cell).replace("\N{MINUS SIGN}", "-"))
        return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}\b)", "", text)

    texts = each_distinct(cells, bare)
    marks = {_decimal_mark(text) for text in texts.unique().tolist()} - {""}

    def read(text: str) -> float:
        mark = _decimal_mark(text) or ("," if marks == {","} else ".")
        separator = "." if mark == "," else ","
        if separator not in text:
            return to_number(text)
        grouped = re.fullmatch(rf"[-+]?\d{{1,3}}(?:[{separator}]\d{{3}})+(?:[{mark}]\d*)?", text)
        is_clear = _decimal_mark(text) or len(marks) == 1
        return to_number(text.replace(separator, "")) if grouped and is_clear else nan

    return each_distinct(texts, read).astype(float)


def _decimal_mark(text: str) -> str:
    """Return the decimal mark that one number shows, or "" if it has none or could have either."""
    marks = re.findall(r"[.,]", text)
    if (
        not marks
        or re.search(r"[^-+\d.,e]", text)
        or re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text)
    ):
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def to_ages(cells: pd.Series) -> pd.Series:
    """De-identified tables write every age over 89 as >89, 90+ or 300. These give 90."""
    oldest = cells.str.fullmatch(r"> ?89|>= ?90|90 ?\+|300(?:[.,]0+)?")
    return to_numbers(cells.mask(oldest, "90"), "y|yrs?|years?")


def identity(cell: str) -> str:
    """Return what all spellings of one id or label share: P01 and p01, or 7, 007 and 7.0."""
    if cell.isascii() and cell.isalnum():  # most ids, and a million of them are slow otherwise
        return cell.lstrip("0") or "0" if cell.isdigit() else cell.lower()
    text = re.sub(r"""^(?:="|b'|')(.+?)["']?$""", r"\1", folded(cell))
    text = re.sub(r"(?<=[^\W\d])\.$", "", text)
    if not (whole := WHOLE_NUMBER.fullmatch(text)):
        return text
    digits = re.sub(r"\D", "", whole[1]) if whole[1] else f"{Decimal(text.replace(',', '.')):f}"
    return re.sub(r"^0+(?=\d)|\.0*$", "", digits)


def first_spellings(cells: pd.Series) -> pd.Series:
    """Give each value the spelling that it first has in the column."""
    first: dict[str, str] = {}
    return each_distinct(cells, lambda cell: first.setdefault(identity(cell), cell))


def rows_have(rows: Sequence[int] | pd.Index) -> str:
    """Begin a sentence, as in "row 2 has" or "rows 2, 3 have"."""
    return f"{name_rows(rows)} {'have' if len(rows) > 1 else 'has'}"


def name_rows(rows: Sequence[int] | pd.Index) -> str:
    """Name some rows of the manifest, as a spreadsheet numbers them."""
    return f"{'rows' if len(rows) > 1 else 'row'} {some(rows, 3)}"


def some(items: Sequence[object] | pd.Index, limit: int = 10) -> str:
    """List the first few items, and count the others."""
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(map(str, items[:limit])) + more

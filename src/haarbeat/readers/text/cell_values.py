"""The value of a cell of text: a number however it is written, or a time."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import islice
from math import nan

from haarbeat.readers.headings import UNITS, fold
from haarbeat.readers.missing import is_missing
from haarbeat.readers.text import dates

_GROUPED = r"\d{1,3}(?:[., ']\d{3})+"
_NUMBER = re.compile(
    r"(?:(?P<label>[^\W\d][\w ]*?) ?[:=] ?)?(?P<open>\()?"
    rf"(?P<digits>[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+|{_GROUPED}(?:[.,]\d+)?)"
    r"(?:[eE][-+]?\d+)?)(?P<minus>-)?(?(open)\)) ?(?P<unit>[^\W\d]*)"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)? ?(?:Z|[-+]\d\d:?\d*)?")
_MARK = re.compile(r"[-+]?inf\w*|none|[-!?.]+", re.I)  # what loggers write for a lost value


class Kind(Enum):
    NUMBER = auto()
    ISO_TIME = auto()
    CLOCK = auto()
    DATE = auto()
    MISSING = auto()
    TEXT = auto()


VALUES = (Kind.NUMBER, Kind.ISO_TIME, Kind.CLOCK)


def plain_minus(text: str) -> str:
    """Replace the dashes and special signs that some programs write for a minus."""
    return text if text.isascii() else re.sub(r"[\u2010-\u2013\u2212\uff0d](?=[\d.,])", "-", text)


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    return cell.strip(" \t'\"[]\0\ufeff")[:100]


@lru_cache(4096)
def kind(cell: str) -> Kind:
    cell = tidy(cell)
    if is_missing(cell) or _MARK.fullmatch(cell):
        return Kind.MISSING
    if _match(cell):
        return Kind.NUMBER
    if _ISO.fullmatch(cell):
        return Kind.ISO_TIME
    if dates.split_time(cell):
        return Kind.CLOCK
    return Kind.DATE if dates.is_date(cell) else Kind.TEXT


def commonest_kind(cells: Sequence[str]) -> Kind:
    """Return the kind of a column, from its last cells that hold anything."""
    known = (found for cell in reversed(cells) if cell and (found := kind(cell)) != Kind.MISSING)
    kinds = Counter(islice(known, 60))
    return kinds.most_common(1)[0][0] if kinds else Kind.MISSING


def first_words(cells: Sequence[str]) -> tuple[str, ...]:
    """Return the first distinct cells of a column of text."""
    return tuple(islice((w for w in map(tidy, dict.fromkeys(cells)) if not is_missing(w)), 64))


def label_and_unit(cell: str) -> tuple[str, str]:
    """Return the text around the number in 'ECG:512' or '0.85 mV'."""
    found = _match(tidy(cell))
    return (found["label"] or "", found["unit"]) if found else ("", "")


def number(cell: str) -> float:
    """Parse a number. If it has a comma and a point, the last one is the decimal mark."""
    if not (found := _match(tidy(cell))):
        return nan
    digits = re.sub(r"[ ']", "", found["digits"]).replace(",", ".")
    value = float(digits.replace(".", "", max(0, digits.count(".") - 1)))
    return -value if found["open"] or found["minus"] else value


def thousands_mark(cells: Sequence[str]) -> str:
    """Return the thousands separator of a column such as 985, 1,020, 996, or ''."""
    plain = sum(bool(re.fullmatch(r"-?\d{3}", cell)) for cell in cells)
    for mark in ",.":
        grouped = rf"-?[1-9]\d?\d?(?:[{mark}]\d{{3}})+(?:[^\d{mark}]\d+)?"
        marked = [cell for cell in cells if mark in cell]
        if marked and plain > len(cells) / 50 and all(re.fullmatch(grouped, c) for c in marked):
            return mark
    return ""


def _match(cell: str) -> re.Match[str] | None:
    found = _NUMBER.fullmatch(cell)
    return found if found and (not found["unit"] or fold(found["unit"]) in UNITS) else None

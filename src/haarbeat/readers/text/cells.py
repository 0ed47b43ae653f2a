"""The value of a cell of text: a number however it is written, or a time."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto
from math import nan

from haarbeat.readers.headings import UNITS, fold

_GROUPED = r"\d{1,3}(?:[., ']\d{3})+"
_NUMBER = re.compile(
    r"(?:(?P<label>[^\W\d][\w ]*?) ?[:=] ?)?(?P<open>\()?"
    rf"(?P<digits>[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+|{_GROUPED}(?:[.,]\d+)?)"
    r"(?:[eE][-+]?\d+)?)(?P<minus>-)?(?(open)\)) ?(?P<unit>[^\W\d]*)"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)? ?(?:Z|[-+]\d\d:?\d*)?")
_DATE = r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4}"
_CLOCK = re.compile(
    rf"(?:{_DATE}[T ,_]+)?(?:(?P<days>\d+) days?,? )?(?:(?P<h>\d+):|(?=\d+:\d\d[.,]))"
    rf"(?P<m>\d+):(?P<s>\d\d?)(?:[.,:](?P<part>\d+))?(?: ?(?P<half>[AP])M)?(?: {_DATE}| UTC|Z)?",
    re.I,
)
_MISSING = re.compile(r"|[-+]?(?:nan?|inf\w*)|n/a|null|none|#[\w/]+[!?]?|[-!?.]+", re.I)


class Kind(Enum):
    NUMBER = auto()
    ISO_TIME = auto()
    CLOCK = auto()
    MISSING = auto()
    TEXT = auto()


VALUES = (Kind.NUMBER, Kind.ISO_TIME, Kind.CLOCK)


def plain_minus(text: str) -> str:
    """Some locales and editors write a minus as a sign of its own, or as a dash."""
    return text if text.isascii() else re.sub(r"[\u2010-\u2013\u2212\uff0d](?=[\d.,])", "-", text)


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    return cell.strip(" \t'\"[]\0\ufeff")[:100]


def kind(cell: str) -> Kind:
    cell = tidy(cell)
    if _MISSING.fullmatch(cell):
        return Kind.MISSING
    if _match(cell):
        return Kind.NUMBER
    if _ISO.fullmatch(cell):
        return Kind.ISO_TIME
    return Kind.CLOCK if _CLOCK.fullmatch(cell) else Kind.TEXT


def label_and_unit(cell: str) -> tuple[str, str]:
    """What stands around the number in 'ECG:512' or '0.85 mV'."""
    found = _match(tidy(cell))
    return (found["label"] or "", found["unit"]) if found else ("", "")


def number(cell: str) -> float:
    """Of a comma and a point, the last one is the decimal mark."""
    if not (found := _match(tidy(cell))):
        return nan
    digits = re.sub(r"[ ']", "", found["digits"]).replace(",", ".")
    value = float(digits.replace(".", "", max(0, digits.count(".") - 1)))
    return -value if found["open"] or found["minus"] else value


def clock_seconds(cell: str) -> float:
    """Seconds since midnight. The date is left out, as its order cannot be told."""
    if not (found := _CLOCK.fullmatch(tidy(cell))):
        return nan
    hours = int(found["h"] or 0) + 24 * int(found["days"] or 0)
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"] in "Pp")
    return hours * 3600 + int(found["m"]) * 60 + float(f"{found['s']}.{found['part'] or 0}")


def thousands_mark(cells: Sequence[str]) -> str:
    """The mark in a column such as 985, 1,020, 996, where it cannot be a decimal one."""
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

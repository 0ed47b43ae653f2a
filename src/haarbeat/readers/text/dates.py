"""Dates and times in their usual spellings.

Only the time between rows matters, so a date is never converted: each new one is the next day.
That works in any language, and 01/02/2024 needs no guess.
"""

import re
from math import nan

from haarbeat.readers.limits import DAY

_GAP = r"(?:,?[ _]{1,3})"
_MONTH = r"[^\W\d_]{3,12}\.?"
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mar|mer|jeu|ven|dim|mi[eé]|jue"
    r"|vie|s[aá]b|dom|gio)[^\W\d_]{0,7}|mo|di|mi|do|fr|sa|so)\.?"
)
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    rf"(?:{_WEEKDAY}{_GAP})?(?:\d{{1,4}}[-./](?:\d\d?|{_MONTH})[-./]\d{{1,4}}\.?"
    rf"|{_DAY}{_GAP}(?:(?:de|of){_GAP})?{_MONTH}(?:{_GAP}de)?{_GAP}\d{{2,4}}"
    rf"|{_MONTH}[ _-]{{1,2}}{_DAY}(?:(?:{_GAP}|-)\d{{4}})?|\d{{4}}{_GAP}{_MONTH}{_GAP}\d\d?"
    r"|\d{4}[年년][ _]?\d\d?[月월][ _]?\d\d?[日일]|\d\d[a-z]{3}\d{4}|\d\d?\.[ _]\d\d?\.[ _]\d{4})"
)
_BEFORE = (
    rf"(?P<date>{_DATE}|{_WEEKDAY}|(?:19|20)\d{{6}})"
    rf"(?:{_GAP}(?:at|um|à|-){_GAP}|[T ,_:-]{{1,3}})"
)
_AFTER = (
    r"(?:[ _]?(?P<half>[AP])\.?[ _]?M\.?(?![a-z]))?"
    r"(?:[ _]?(?:Z|(?:UTC?|GMT)?[-+]\d\d:?\d\d|UTC?|GMT|Uhr|(?-i:[A-Z]{1,3}[SDE]?T))"
    r"(?![\w.]*[a-z\d]))?"
)
_FRACTION = r"(?:[.,:](?P<part>\d+))?"
_TIMES = [
    re.compile(pattern, re.I)
    for pattern in (
        # Hours may be left out where a fraction shows that the last number is seconds.
        rf"(?:{_BEFORE})?(?:(?P<days>\d+) days?,? )?(?:(?P<h>\d+):|(?=\d+:\d\d[.,]))"
        rf"(?P<m>\d+):(?P<s>\d\d?){_FRACTION}{_AFTER}"
        rf"(?(date)(?:[ _](?:19|20)\d\d(?<!\d{{4}}[ _]\d{{4}}))?|(?:{_GAP}(?P<later>{_DATE}))?)"
        r"(?: \([a-z ]+\))?",
        rf"{_BEFORE}(?P<h>\d\d?)[:.](?P<m>\d\d)(?:\.(?P<s>\d\d){_FRACTION})?{_AFTER}",
        rf"{_BEFORE}(?P<h>\d\d)-?(?P<m>\d\d)-?(?P<s>\d\d){_FRACTION}{_AFTER}",
    )
]
# In a whole line, four digits after the time are a year only if the date before it has none.
_IN_LINE = re.compile(
    rf"(?<![\w.:/-])(?:{_WEEKDAY} {_MONTH} +\d\d? \d\d:\d\d:[\d.]+(?: [A-Z]{{3,4}})? \d{{4}}\b"
    rf"|(?:(?:{_DATE}|{_WEEKDAY}){_GAP}(?:at )?)?\d\d?:\d\d(?::\d\d)?(?:\.\d+)?{_AFTER})",
    re.I,
)
_ONLY_DATE = re.compile(_DATE, re.I)


def is_date(cell: str) -> bool:
    return bool(_ONLY_DATE.fullmatch(cell))


def split_time(cell: str) -> tuple[str, float] | None:
    """Return the date as it is written and the seconds since midnight, or None for other text."""
    if not (found := next(filter(None, (time.fullmatch(cell) for time in _TIMES)), None)):
        return None
    parts = found.groupdict()
    hours = int(parts["h"] or 0) + 24 * int(parts.get("days") or 0)
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"] in "Pp")
    seconds = hours * 3600 + int(parts["m"]) * 60 + float(f"{parts['s'] or 0}.{parts['part'] or 0}")
    return parts["date"] or parts.get("later") or "", seconds


def join_dates(text: str, delimiter: str) -> str:
    """Replace the delimiter where it stands inside a date and time, so that they stay one cell."""
    inside = {" ": " ", ",": ", "}.get(delimiter)
    if not inside or inside not in text or ":" not in text:
        return text
    return _IN_LINE.sub(lambda found: found[0].replace(inside, "_"), text)


class Days:
    """Converts the times of one column, in their order, to seconds since its first midnight."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.latest = nan

    def seconds(self, cell: str) -> float:
        if not (found := split_time(cell)):
            return nan
        date, seconds = found
        if not date:
            return seconds
        if date not in self.numbers:
            # If the clock runs on, a spreadsheet has only respelled the date.
            is_next_day = not 0 <= seconds - self.latest <= 60
            self.numbers[date] = next(reversed(self.numbers.values()), 0) + is_next_day
        self.latest = seconds
        return seconds + DAY * self.numbers[date]

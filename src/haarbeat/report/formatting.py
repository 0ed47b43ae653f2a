"""How numbers are written in tables and sentences."""

from collections.abc import Sequence

import pandas as pd

UNDEFINED = "undefined"  # for a score that the data do not define; a blank looks like an omission
Interval = Sequence[float] | None


def decimal(value: float | None, places: int = 3) -> str:
    return "" if pd.isna(value) else f"{value:.{places}f}"


def span(interval: Interval) -> str:
    """Return a text such as "0.680 to 0.900", or "" if there is no interval."""
    return "{:.3f} to {:.3f}".format(*interval) if interval and has_width(interval) else ""


def has_width(interval: Interval) -> bool:
    """Whether an interval is worth showing. An older run may have one of zero width."""
    return interval is not None and bool(interval[1] - interval[0] > 1e-9)


def with_interval(value: float | None, interval: Interval, label: str = "") -> str:
    """Return a text such as "0.800 (0.680 to 0.900)". `label` goes before the interval."""
    if pd.isna(value):
        return UNDEFINED
    return f"{decimal(value)} ({label}{span(interval)})" if span(interval) else decimal(value)


def in_full(value: float | None, interval: Interval) -> str:
    """Like `with_interval`, for the first number in a text: it says what the brackets mean."""
    return with_interval(value, interval, "95 % interval ")


def p_value(p: float) -> str:
    """Return "0.012" or "< 0.001"."""
    return "< 0.001" if p < 0.001 else decimal(p)


def p_equals(p: float) -> str:
    """Return "p = 0.012" or "p < 0.001"."""
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def count(number: int, noun: str) -> str:
    """Return "1 patient" or "1,200 patients"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

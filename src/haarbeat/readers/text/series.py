"""A pandas column as floats, whether it holds numbers, times or words."""

import zlib

import numpy as np
import pandas as pd

from haarbeat.core.recording import Array
from haarbeat.readers.missing import is_missing
from haarbeat.readers.text import cell_values
from haarbeat.readers.text.cell_values import Kind
from haarbeat.readers.text.dates import Days


def to_floats(series: pd.Series, kind: Kind, days: Days, thousands: str = "") -> Array:
    """Times become seconds, and each distinct word a distinct number. Other cells are NaN."""
    if kind is Kind.ISO_TIME:
        text = series.astype(str).str.strip(" '\"[]").str.replace(",", ".")
        times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        # In nanoseconds, the difference would overflow for a year that is centuries off.
        return (times - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds().to_numpy(float)
    if kind in (Kind.CLOCK, Kind.TEXT, Kind.DATE):
        convert = days.seconds if kind is Kind.CLOCK else _word_number
        places, distinct = pd.factorize(series)  # an empty cell has the place -1
        converted = [convert(cell_values.tidy(str(cell))) for cell in distinct]
        return np.array([*converted, np.nan])[places]
    if series.dtype.kind in "iuf":
        values = series.to_numpy(float, copy=True, na_value=np.nan)
    else:
        text = series.astype(str).str.replace(thousands or "\0", "")
        numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
        values = numbers.to_numpy(float, copy=True, na_value=np.nan)
        unusual = np.isnan(values) & series.notna().to_numpy()
        values[unusual] = [cell_values.number(cell) for cell in text[unusual].tolist()]
    values[np.isinf(values)] = np.nan
    return values


def _word_number(word: str) -> float:
    return np.nan if is_missing(word) else zlib.crc32(word.casefold().encode(errors="replace"))

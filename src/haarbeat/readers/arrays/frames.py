"""pandas DataFrames as a Source, whether they are in memory or come from a file in batches."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.column_roles import TIME_OF_DAY, column_source
from haarbeat.readers.contents import Channel, ChannelData, Source
from haarbeat.readers.headings import Role, interval_rank, plain_name, rates_among, role
from haarbeat.readers.spill import spill
from haarbeat.readers.text.cell_values import Kind, commonest_kind, first_words
from haarbeat.readers.text.dates import Days
from haarbeat.readers.text.series import to_floats

HEAD_ROWS = 2**14
MAX_PACKET_INTERVALS = 64


def named_frame(data: Any) -> pd.DataFrame | None:
    """Return pandas data with a time index as a column, or None if the data have no names."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    if any(frame.index.names) or frame.index.dtype.kind in "mM":
        frame = frame.reset_index(allow_duplicates=True)
    return frame if any(isinstance(name, str) for name in frame.columns) else None


def frame_source(frame: pd.DataFrame) -> Source:
    return batch_source(lambda: iter([frame]), frame.attrs, "DataFrame")


def batch_source(
    batches: Callable[[], Iterator[pd.DataFrame]], stated: Mapping[Any, Any], name: str = ""
) -> Source:
    """`batches` gives the rows from the start, and `stated` is the table's own metadata."""
    first = next(batches())
    rates = rates_among({str(key): [value] for key, value in stated.items()})
    if len(first) == 1:  # one recording in a row of lists, with its rate beside them
        rates = rates or rates_among({str(key): [first[key].iloc[0]] for key in first})
    head = _flat(first).iloc[:HEAD_ROWS]
    kinds = {i: kind for i in range(head.shape[1]) if (kind := _kind(head.iloc[:, i]))}
    if not set(kinds.values()) - {Kind.TEXT, Kind.DATE}:
        raise HaarbeatError("the table holds no column of numbers: export one sample per row")
    positions = list(kinds)

    def floats(frame: pd.DataFrame, wanted: list[int], days: Days) -> Array:
        return np.column_stack([_floats(frame.iloc[:, i], kinds[i], days) for i in wanted])

    def fetch(wanted: list[int], timed: bool) -> ChannelData:
        chosen, days = [positions[i] for i in wanted], Days()
        return spill((floats(_flat(b), chosen, days) for b in batches()), len(chosen), timed)

    channels = [_channel(head.iloc[:, i], kind, stated) for i, kind in kinds.items()]
    source = column_source(channels, list(floats(head, positions, Days()).T), fetch, rates)
    return replace(source, format=name)


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Give each item of a list its own row, where the lists are parts of one recording."""
    samples = {name: cells.dropna()[:1].tolist() for name, cells in frame.items()}
    lists = [n for n, cell in samples.items() if cell and isinstance(cell[0], list | np.ndarray)]
    if not lists or any(
        role(str(n)) is Role.ECG for n in frame if n not in lists and len(frame) > 1
    ):
        return frame.drop(columns=lists)
    longest = {name: frame[name].dropna().map(len).max() for name in lists}
    if len(frame) == 1:
        lists = [name for name in lists if longest[name] == max(longest.values())]
        return pd.DataFrame({name: frame[name].iloc[0] for name in lists}).pipe(_with_fields)
    name = max(lists, key=lambda name: interval_rank(str(name)))
    flat = _with_fields(frame.drop(columns=list(set(lists) - {name})).explode(name))
    has_own_times = any(role(str(field)) is Role.TIME for field in flat if field not in frame)
    if has_own_times or (interval_rank(str(name)) and longest[name] <= MAX_PACKET_INTERVALS):
        return flat.infer_objects()
    raise HaarbeatError(
        f"the table is nested, with a list of samples in each of {len(frame):,} rows: "
        "save one recording, with one sample per row"
    )


def _with_fields(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace each column of records by a column for each of their fields."""
    frame = frame.reset_index(drop=True)
    for name in [name for name in frame if isinstance(frame[name].iloc[0], dict)]:
        fields = pd.json_normalize(frame[name].tolist())
        frame = frame.drop(columns=[name, *fields.columns], errors="ignore").join(fields)
    return frame


def _kind(column: pd.Series) -> Kind | None:
    if column.dtype.kind in "iufmM":
        return Kind.NUMBER
    kind = commonest_kind([str(cell) for cell in column.dropna()[:600]])
    return None if kind is Kind.MISSING or column.dtype.kind == "b" else kind


def _channel(column: pd.Series, kind: Kind, stated: Mapping[Any, Any]) -> Channel:
    label = "" if str(column.name).isdecimal() else str(column.name)  # pandas' own numbering
    if kind in (Kind.TEXT, Kind.DATE):
        return Channel(label, words=first_words([str(cell) for cell in column.unique()]))
    if column.dtype.kind == "m" and interval_rank(label):
        return Channel(label, "s")
    if kind is not Kind.NUMBER or column.dtype.kind in "mM":
        return Channel("time", TIME_OF_DAY if kind is Kind.CLOCK else "s")
    own = re.escape(plain_name(label))
    for key, unit in stated.items():
        if re.fullmatch(rf"{own} units?", name := plain_name(str(key))):
            return Channel(label, str(unit))
        if name in ("unit", "units") and isinstance(unit, Mapping) and label in unit:
            return Channel(label, str(unit[label]))
    shared = stated.get("unit") or stated.get("units")
    return Channel(
        label, shared if isinstance(shared, str) and role(label) is not Role.TIME else ""
    )


def _floats(column: pd.Series, kind: Kind, days: Days) -> Array:
    if column.dtype.kind == "M":
        column = column - pd.Timestamp(0, unit="s", tz=column.dt.tz)
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy(float)
    return to_floats(column, kind, days)

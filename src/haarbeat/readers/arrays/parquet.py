"""Parquet tables, with one sample a row or one row of lists."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from haarbeat.core.errors import HaarbeatError, needs
from haarbeat.core.recording import Array
from haarbeat.readers.columns import RATE_KEY, TIME_OF_DAY, column_source, rates_in
from haarbeat.readers.headings import Role, role
from haarbeat.readers.limits import MAX_CHANNELS, at_most, check_unpacked
from haarbeat.readers.source import Channel, ChannelData, Source, failing_as
from haarbeat.readers.spill import spill

with needs("formats"):
    import pyarrow as pa
    import pyarrow.parquet as pq

BATCH_ROWS = 2**14
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def parquet_source(path: Path) -> Source:
    with pq.ParquetFile(path) as file:
        at_most(file.metadata.num_columns, MAX_CHANNELS, "channels")
        _check_size(file.metadata, path.stat().st_size)
        schema, n_rows = file.schema_arrow, file.metadata.num_rows
    rates = _stated_rates(schema.metadata or {})
    lists = [field.name for field in schema if _is_number(getattr(field.type, "value_type", None))]
    texts = [field.name for field in schema if _is_text(field.type)]
    plain = [f.name for f in schema if _is_number(f.type) or pa.types.is_temporal(f.type)]
    if not n_rows:
        raise HaarbeatError("the Parquet table is empty: export it again")

    def batches(names: list[str]) -> Iterator[Any]:
        # As a dictionary, a long string that every row repeats is in memory once.
        with pq.ParquetFile(path, read_dictionary=texts) as file:
            for batch in file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
                yield pa.table({n: batch[n].flatten() for n in names}) if one_row else batch

    if one_row := bool(lists) and n_rows == 1:
        row = pq.read_table(path, columns=plain)
        rates += _rates_among(row.to_pylist()[0] if plain else {})
    head = next(batches(lists if one_row else [n for n in schema.names if n in plain + texts]))
    _refuse_stacked(head)
    found = {name: _channel(name, head[name]) for name in head.column_names}
    channels = {name: channel for name, channel in found.items() if channel}
    if lists and n_rows > 1 and all(role(c.label) is not Role.ECG for c in channels.values()):
        raise HaarbeatError(
            f"the Parquet table has a list of samples in each of {n_rows:,} rows: "
            "save one recording, with one sample a row"
        )
    if not channels:
        raise HaarbeatError("the Parquet table holds no column of numbers: export the samples")

    @failing_as("the Parquet file is damaged: get a good copy")
    def fetch(wanted: list[int], timed: bool) -> ChannelData:
        names = [list(channels)[i] for i in wanted]
        blocks = (np.column_stack([_floats(b[name]) for name in names]) for b in batches(names))
        return spill(blocks, len(names), timed)

    starts = [_floats(head[name][:BATCH_ROWS]) for name in channels]
    return column_source(list(channels.values()), starts, fetch, rates)


def _check_size(metadata: Any, packed: int) -> None:
    """A few bytes can stand for a long run of one value."""
    size = 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for column in map(group.column, range(group.num_columns)):
            size += max(2 * column.num_values, column.total_uncompressed_size)
    check_unpacked(size, packed)


def _is_number(kind: Any) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
    return kind is not None and any(test(kind) for test in tests)


def _is_text(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _channel(name: str, column: Any) -> Channel | None:
    if _is_number(column.type):
        return Channel("" if name.isdecimal() else name)  # pandas numbers unnamed columns
    if pa.types.is_time(column.type):
        return Channel("time", TIME_OF_DAY)
    if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
        return Channel("time", "s")
    if _is_text(column.type) and role(name) is Role.TIME:
        return Channel("time", "s") if np.isfinite(_floats(column)).any() else None
    return None


def _floats(column: Any) -> Array:
    if _is_text(column.type):
        from haarbeat.readers.text.delimited import iso_seconds

        seconds = pa.array(iso_seconds(column.dictionary.to_pandas()))
        return seconds.take(column.indices).to_numpy(zero_copy_only=False)
    divisor = _PER_SECOND[getattr(column.type, "unit", "s")]
    if not _is_number(column.type):
        column = column.cast(pa.int32() if column.type.bit_width == 32 else pa.int64())
    values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) / divisor
    return np.where(np.isinf(values), np.nan, values)


def _refuse_stacked(head: Any) -> None:
    """In a long table, a column names each row's lead, and one of values would mix them."""
    for column in head.columns:
        names = column.unique().drop_null() if _is_text(column.type) else []
        if 1 < len(names) <= MAX_CHANNELS and any(role(n.as_py()) is Role.ECG for n in names):
            raise HaarbeatError("the rows take turns between channels: give each its own column")


def _stated_rates(metadata: dict[bytes, bytes]) -> list[float]:
    """From the file's own keys, and from the `attrs` of a pandas frame."""
    fields = {k.decode(errors="replace"): v.decode(errors="replace") for k, v in metadata.items()}
    return _rates_among(fields | json.loads(fields.get("PANDAS_ATTRS", "{}")))


def _rates_among(fields: dict[str, Any]) -> list[float]:
    return rates_in([str(v) for key, v in fields.items() if re.fullmatch(RATE_KEY, key, re.I)])

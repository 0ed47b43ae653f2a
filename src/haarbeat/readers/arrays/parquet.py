"""Parquet tables, read a batch of rows at a time."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from haarbeat.core.errors import HaarbeatError, needs
from haarbeat.readers.arrays.frames import HEAD_ROWS, batch_source
from haarbeat.readers.contents import Source
from haarbeat.readers.limits import MAX_CHANNELS, at_most, check_unpacked

with needs("formats"):
    import pyarrow as pa
    import pyarrow.parquet as pq


def parquet_source(path: Path) -> Source:
    with pq.ParquetFile(path) as file:
        at_most(file.metadata.num_columns, MAX_CHANNELS, "channels")
        _check_size(file.metadata, path.stat().st_size)
        if not file.metadata.num_rows:
            raise HaarbeatError("the Parquet table is empty: export it again")
        schema = file.schema_arrow
    texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
    names = [field.name for field in schema if field.type not in (pa.binary(), pa.large_binary())]

    def batches() -> Iterator[pd.DataFrame]:
        # As a dictionary, a long string that every row repeats is in memory once.
        with pq.ParquetFile(path, read_dictionary=texts) as file:
            for batch in file.iter_batches(HEAD_ROWS, columns=names, use_threads=False):
                yield pa.table(batch).flatten().to_pandas(ignore_metadata=True, use_threads=False)

    stated = _texts(schema.metadata)
    stated |= json.loads(stated.get("PANDAS_ATTRS", "{}"))
    for field in schema:
        stated |= {f"{field.name} {key}": value for key, value in _texts(field.metadata).items()}
    return batch_source(batches, stated)


def _texts(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    pairs = (metadata or {}).items()
    return {key.decode(errors="replace"): value.decode(errors="replace") for key, value in pairs}


def _check_size(metadata: Any, packed: int) -> None:
    """Check the unpacked size, since a few bytes can stand for a long run of one value."""
    size = 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for column in map(group.column, range(group.num_columns)):
            size += max(2 * column.num_values, column.total_uncompressed_size)
    check_unpacked(size, packed)

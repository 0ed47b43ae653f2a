"""Delimited text, parsed a block at a time into a temporary file of floats."""

import csv
import io
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np
import pandas as pd

from haarbeat.core.recording import Array
from haarbeat.readers.columns import column_source
from haarbeat.readers.limits import MAX_LINE_CHARS, at_most
from haarbeat.readers.source import ChannelData, Source
from haarbeat.readers.spill import spill
from haarbeat.readers.text import cells, cut_rows, long_rows
from haarbeat.readers.text.decoding import open_text, split
from haarbeat.readers.text.layout import ARROW, Column, Layout, find_layout

BLOCK_CHARS = 2**19

Opener = Callable[[], AbstractContextManager[IO[str]]]


def text_source(path: Path) -> Source:
    return stream_source(lambda: open_text(path))


def stream_source(opener: Opener) -> Source:
    """`opener` gives the text from its start, each time it is called."""
    lines = _head(opener)
    if long_rows.has_long_rows(lines):
        with opener() as text:
            opener = spooled(lambda out: long_rows.transpose(text, out))
        lines = _head(opener)
    layout = find_layout(lines)
    head = _parse(next(_whole_rows(_blocks(opener, layout), layout, [])), layout, layout.columns)

    def fetch(wanted: list[int], timed: bool) -> ChannelData:
        columns = [layout.columns[i] for i in wanted]
        notes: list[str] = []
        texts = _whole_rows(_blocks(opener, layout), layout, notes)
        blocks = (_parse(block, layout, columns) for block in texts)
        if timed:  # the stamps tell whether a row without any value was a sample
            blocks = (block[~np.isnan(block).all(axis=1)] for block in blocks)
        samples = spill(blocks, len(columns), timed)
        return replace(samples, notes=tuple(notes))

    channels = [column.channel for column in layout.columns]
    return column_source(channels, list(head.T), fetch, layout.rates)


def spooled(write: Callable[[IO[str]], None]) -> Opener:
    """Keep the text that `write` makes in a temporary file, for as long as the opener lives."""
    file = TemporaryFile("w+", encoding="utf-8")  # noqa: SIM115

    @contextmanager
    def opener() -> Iterator[IO[str]]:
        file.seek(0)
        yield file

    weakref.finalize(opener, file.close)
    write(file)
    return opener


def _head(opener: Opener) -> list[str]:
    with opener() as text:
        head = text.read(MAX_LINE_CHARS)
    lines = cells.plain_minus(head).replace("\0", "").split("\n")
    return [line.removeprefix("\ufeff") for line in lines]


def _blocks(opener: Opener, layout: Layout) -> Iterator[str]:
    with opener() as text:
        for _ in islice(text, layout.start):
            pass
        # Short rows are padded to the full width, so a wide table takes smaller blocks.
        while block := text.read(BLOCK_CHARS // (1 + layout.width // 16)):
            rest = text.readline(MAX_LINE_CHARS + 1)
            at_most(len(rest), MAX_LINE_CHARS, "characters a line", "export one sample a row")
            yield cells.plain_minus(block + rest)


def _whole_rows(blocks: Iterator[str], layout: Layout, notes: list[str]) -> Iterator[str]:
    """The blocks without padding, and without a first or last row that is cut. Adds to `notes`."""

    def rows(lines: list[str]) -> list[list[str]]:
        mark = layout.delimiter
        return [split(line.replace(ARROW, mark), mark) or [""] for line in lines if line.strip()]

    held, padded = "", False
    for number, block in enumerate(blocks):
        padded = padded or "\0" in block or block.endswith("\x1a")
        block = block.replace("\0", "").rstrip("\x1a")
        if not number and cut_rows.first_is_cut(rows(block.split("\n", cut_rows.NEIGHBOURS)[:-1])):
            block = block.partition("\n")[2]
            notes.append("The first row is cut short, and was left out.")
        # The last row is judged by those before it, so a short block joins the one before.
        if (held and block.count("\n") > cut_rows.FEWEST) or len(held) > MAX_LINE_CHARS:
            yield held
            held = ""
        held += block
    body = held.rstrip("\n")
    if cut_rows.last_is_cut(rows(body.rsplit("\n", cut_rows.NEIGHBOURS)[1:]), body != held):
        held = body.rpartition("\n")[0] + "\n"
        notes.append("The last row is cut short, and was left out.")
    if padded:
        notes.append("Padding bytes were ignored.")
    if held:
        yield held


def _parse(block: str, layout: Layout, columns: Sequence[Column]) -> Array:
    """Floats of shape (rows, columns)."""
    mark = layout.delimiter
    block = block.replace(ARROW, mark)
    heading = mark.join(map(str, range(layout.width)))

    def read(quoting: int) -> pd.DataFrame:
        return pd.read_csv(
            io.StringIO(f"{heading}\n{block}"),
            sep=r"\s+" if mark == " " else mark,
            usecols=[column.position for column in columns],
            dtype={str(column.position): str for column in columns if column.thousands},
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            quoting=quoting,
            low_memory=False,
        )

    frame = None
    with suppress(pd.errors.ParserError):
        frame = read(csv.QUOTE_MINIMAL)
    lines = block.removesuffix("\n")
    if frame is None or len(frame) <= lines.count("\n"):  # a stray quote swallowed rows
        frame = read(csv.QUOTE_NONE)
    values = np.column_stack([_floats(frame[str(column.position)], column) for column in columns])
    if not layout.blank_is_gap and np.isnan(values).all(axis=1).any():
        values = values[[bool(line.strip()) for line in lines.split("\n")]]
    return values


def iso_seconds(series: pd.Series) -> Array:
    text = series.astype(str).str.strip(" '\"[]").str.replace(",", ".")
    times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    # In nanoseconds, the difference would overflow for a year that is centuries off.
    return (times - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds().to_numpy(float)


def _floats(series: pd.Series, column: Column) -> Array:
    if column.kind is cells.Kind.ISO_TIME:
        return iso_seconds(series)
    if column.kind is cells.Kind.CLOCK:
        return np.array([cells.clock_seconds(str(cell)) for cell in series.tolist()])
    if series.dtype.kind in "iuf":
        values = series.to_numpy(float, copy=True)
    else:
        text = series.astype(str).str.replace(column.thousands or "\0", "")
        values = pd.to_numeric(text.str.replace(",", "."), errors="coerce").to_numpy(
            float, copy=True
        )
        unusual = np.isnan(values) & series.notna().to_numpy()
        values[unusual] = [cells.number(cell) for cell in text[unusual].tolist()]
    values[np.isinf(values)] = np.nan
    return values

"""Delimited text, parsed a block at a time into a temporary file of floats."""

import csv
import io
import re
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
from haarbeat.readers.column_roles import column_source
from haarbeat.readers.contents import ChannelData, Source, several_recordings
from haarbeat.readers.headings import Role, role
from haarbeat.readers.limits import MAX_LINE_CHARS, at_most
from haarbeat.readers.spill import spill
from haarbeat.readers.text import cell_values, cut_rows, long_rows, polar
from haarbeat.readers.text.dates import Days, join_dates
from haarbeat.readers.text.decoding import open_text, split
from haarbeat.readers.text.layout import ARROW, Column, Layout, find_layout
from haarbeat.readers.text.series import to_floats

BLOCK_CHARS = 2**19
_FOOTER = re.compile(r"\n(?:\"?(?:totals?|sum|mean|average)\b|```).*\s*\Z", re.I)

Opener = Callable[[], AbstractContextManager[IO[str]]]


def text_source(path: Path) -> Source:
    return stream_source(lambda: open_text(path))


def stream_source(opener: Opener) -> Source:
    """Open a table of text. Each call of `opener` gives the text from its start."""
    lines = _head(opener)
    if polar.is_hrm(lines):
        with opener() as text:
            opener = spooled(lambda out: polar.copy_intervals(text, out))
        lines = _head(opener)
    if long_rows.has_long_rows(lines):
        with opener() as text:
            opener = spooled(lambda out: long_rows.transpose(text, out))
        lines = _head(opener)
    layout = find_layout(lines)
    first = next(_whole_rows(_blocks(opener, layout), layout, []))
    head = _parse(first, layout, layout.columns, Days())
    is_timed = any(role(column.channel.label) is Role.TIME for column in layout.columns)

    def fetch(wanted: list[int], timed: bool) -> ChannelData:
        columns, days = [layout.columns[i] for i in wanted], Days()
        notes: list[str] = []
        texts = _whole_rows(_blocks(opener, layout), layout, notes)
        if layout.heading and not is_timed:
            texts = _refusing_repeat(layout.heading, texts)
        blocks = (_parse(block, layout, columns, days) for block in texts)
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
    lines = cell_values.plain_minus(head).replace("\0", "").split("\n")
    return [line.removeprefix("\ufeff") for line in lines]


def _blocks(opener: Opener, layout: Layout) -> Iterator[str]:
    with opener() as text:
        for _ in islice(text, layout.start):
            pass
        # Short rows are padded to the full width, so a wide table takes smaller blocks.
        while block := text.read(BLOCK_CHARS // (1 + layout.width // 16)):
            rest = text.readline(MAX_LINE_CHARS + 1)
            at_most(len(rest), MAX_LINE_CHARS, "characters per line", "export one sample per row")
            yield cell_values.plain_minus(block + rest)


def _whole_rows(blocks: Iterator[str], layout: Layout, notes: list[str]) -> Iterator[str]:
    """Yield the blocks without padding, totals or cut rows, and add what was dropped to `notes`."""

    def rows(lines: list[str]) -> list[list[str]]:
        mark = layout.delimiter
        lines = [] if layout.lists else lines  # their rows differ in length
        return [split(line.replace(ARROW, mark), mark) or [""] for line in lines if line.strip()]

    held, padded = "", False
    for number, block in enumerate(blocks):
        padded = padded or "\0" in block or block.endswith("\x1a")
        block = block.replace("\0", "").rstrip("\x1a")
        if not number and cut_rows.first_is_cut(rows(block.split("\n", cut_rows.NEIGHBOURS)[:-1])):
            block = block.partition("\n")[2]
            notes.append("The first row is cut short, and was left out.")
        # The last row is judged by those before it, so a short block joins the one before.
        if (held and block.count("\n") > cut_rows.MIN_ROWS) or len(held) > MAX_LINE_CHARS:
            yield held
            held = ""
        held += block
    if footer := _FOOTER.search(held, max(0, len(held) - 2000)):
        held = held[: footer.start() + 1]
        notes.append("The last row holds totals or no values, and was left out.")
    body = held.rstrip("\n")
    if cut_rows.last_is_cut(rows(body.rsplit("\n", cut_rows.NEIGHBOURS)[1:]), body != held):
        held = body.rpartition("\n")[0] + "\n"
        notes.append("The last row is cut short, and was left out.")
    if padded:
        notes.append("Padding bytes were ignored.")
    if held:
        yield held


def _refusing_repeat(heading: str, blocks: Iterator[str]) -> Iterator[str]:
    """Yield the blocks, unless they repeat the headings as files joined end to end do."""
    is_heading = any(
        cell_values.kind(cell) is cell_values.Kind.TEXT for cell in re.split(r"[,;\t]", heading)
    )
    for block in blocks:
        if is_heading and heading in block and heading in map(str.strip, block.split("\n")):
            raise several_recordings("the headings occur again, so there are several recordings")
        yield block


def _parse(block: str, layout: Layout, columns: Sequence[Column], days: Days) -> Array:
    """Parse a block into floats of shape (rows, columns)."""
    mark = layout.delimiter
    block = block.replace(ARROW, mark)
    if layout.splits_dates:
        block = join_dates(block, mark)
    if layout.lists:
        block = layout.lists.one_per_row(block, mark)
    dates = {column.date_position for column in columns if column.date_position is not None}
    texts = {column.position for column in columns if column.thousands or column.channel.words}
    heading = mark.join(map(str, range(layout.width)))

    def read(quoting: int) -> pd.DataFrame:
        return pd.read_csv(
            io.StringIO(f"{heading}\n{block}"),
            sep=r"\s+" if mark == " " else mark,
            usecols=sorted({column.position for column in columns} | dates),
            dtype={str(position): str for position in texts | dates},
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
    for column in columns:
        if column.date_position is not None:
            frame[str(column.position)] = (
                frame[str(column.date_position)].fillna("")
                + " "
                + frame[str(column.position)].astype(str)
            )
    values = np.column_stack(
        [to_floats(frame[str(c.position)], c.kind, days, c.thousands) for c in columns]
    )
    if not layout.blank_is_gap and np.isnan(values).all(axis=1).any():
        values = values[[bool(line.strip()) for line in lines.split("\n")]]
    return values

"""Text with a whole signal on one line, rewritten with one sample a line."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import zip_longest
from tempfile import TemporaryFile
from typing import IO

from haarbeat.readers.decoding import best_delimiter, split
from haarbeat.readers.limits import MAX_CHANNELS, MAX_LINE_CHARS, MAX_LONG_ROWS, at_most

_PACKED = re.compile(r'"\[?([-\d., ]{1000,})\]?"')


def has_long_rows(lines: Sequence[str]) -> bool:
    return any(map(_delimiter, lines))


def transpose(text: IO[str], out: IO[str]) -> None:
    """Short lines stay on top; each long one becomes a column."""
    with ExitStack() as stack:
        columns: list[IO[str]] = []
        header = ""
        while piece := text.readline(MAX_LINE_CHARS):
            if not (delimiter := _delimiter(piece)):
                if not columns and piece.strip():
                    out.write(header)
                    header = piece
                continue
            at_most(
                len(columns) + 1,
                MAX_LONG_ROWS,
                f"rows of over {MAX_CHANNELS} values",
                "export one recording, with one sample a row",
            )
            column = stack.enter_context(TemporaryFile("w+", encoding="utf-8"))
            columns.append(column)
            if packed := _PACKED.search(piece):
                # Withings: one recording a row, its samples in one cell and its rate in another.
                mark = best_delimiter([header], lambda rows: (len(rows[0]),))
                fields = zip(
                    split(header, mark), split(piece.replace(packed[0], ""), mark), strict=False
                )
                out.writelines(f"{key}: {value}\n" for key, value in fields)
                column.write(f"recording{len(columns)}\n" + packed[1].replace(",", "\n"))
                continue
            if len(columns) == 1:
                out.write(header)
            header = ""
            pattern = re.compile(r" +" if delimiter == " " else re.escape(delimiter))
            piece = piece.lstrip(" ")
            while piece:
                more = "" if piece.endswith("\n") else text.readline(MAX_LINE_CHARS)
                kept = piece.rstrip(" ")  # a run of spaces may go on in the next piece
                column.write(pattern.sub("\n", kept))
                piece = more and piece[len(kept) :][:1] + more
        for written in columns:
            written.seek(0)
        for cells in zip_longest(*columns, fillvalue=""):
            out.write("\t".join(map(str.strip, cells)) + "\n")


def _delimiter(line: str) -> str | None:
    """The delimiter of a line that has more values than a table may have columns."""
    if len(line) > 2 * MAX_CHANNELS and not line.startswith("#"):
        line = line[: 2**16]
        for mark in ("\t", ";", "|", ", ", " ", ","):
            if len(re.findall(rf'\d"?{re.escape(mark)}', line)) > MAX_CHANNELS:
                return mark[0]
    return None

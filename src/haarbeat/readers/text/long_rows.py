"""Text with a whole signal on one line, rewritten with one sample per line."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import zip_longest
from tempfile import TemporaryFile
from typing import IO

from haarbeat.readers.limits import MAX_CHANNELS, MAX_LINE_CHARS, MAX_LONG_ROWS, at_most
from haarbeat.readers.text.cell_values import plain_minus
from haarbeat.readers.text.decoding import best_delimiter, split

# A whole signal in one cell: in quotes, in brackets, or with spaces between other delimiters.
_PACKED = re.compile(
    r'"[\[{]?([-+\d.,;eE ]{1000,})[\]}]?"'
    r"|(?<=[,;\t]) ?[\[{]([-+\d.,;eE ]{1000,})[\]}]"
    r"|(?<=[^\d][,;\t])([-+\d.eE ]{1000,})(?=[,;\t]|$)"
)
_MARKER = "\1"


def has_long_rows(lines: Sequence[str]) -> bool:
    return any(map(_delimiter, lines))


def transpose(text: IO[str], out: IO[str]) -> None:
    """Write each long line as a column, below the short lines."""
    with ExitStack() as stack:
        columns: list[IO[str]] = []

        def new_column() -> IO[str]:
            at_most(
                len(columns) + 1,
                MAX_LONG_ROWS,
                f"rows of over {MAX_CHANNELS} values",
                "export one recording, with one sample per row",
            )
            columns.append(stack.enter_context(TemporaryFile("w+", encoding="utf-8")))
            return columns[-1]

        header = ""
        while piece := text.readline(MAX_LINE_CHARS):
            if not (delimiter := _delimiter(piece)):
                if not columns and piece.strip():
                    out.write(header)
                    header = piece
                continue
            piece = plain_minus(piece)
            if _PACKED.search(piece):
                for label, values in _unpack(piece, header, out):
                    new_column().write(f"{label or f'recording{len(columns)}'}\n{values}")
                continue
            column = new_column()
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


def _unpack(line: str, header: str, out: IO[str]) -> list[tuple[str, str]]:
    """Return the label and values of each cell that holds a signal, as Withings and Fitbit do.

    The other cells, of which one may hold the rate, are written to `out` under their headings.
    """
    packed = ["".join(groups).strip() for groups in _PACKED.findall(line)]
    mark = best_delimiter([header], lambda rows: (len(rows[0]),))
    fields = list(zip(split(header, mark), split(_PACKED.sub(_MARKER, line), mark), strict=False))
    out.writelines(f"{key}: {value}\n" for key, value in fields if value != _MARKER)
    labels = [key for key, value in fields if value == _MARKER]
    if not len(labels) == len(packed) > 1:
        labels = [""] * len(packed)
    columns = []
    for label, cell in zip(labels, packed, strict=True):
        between = next((m for m in (";", ", ", " ") if m in cell), ",")
        columns.append((label, re.sub(f" *{between} *", "\n", " ".join(cell.split()))))
    return columns


def _delimiter(line: str) -> str | None:
    """Return the delimiter of a line that has more values than a table may have columns."""
    if len(line) > 2 * MAX_CHANNELS and not line.startswith("#"):
        line = line[: 2**16]
        for mark in ("\t", ";", "|", ", ", " ", ","):
            if len(re.findall(rf'\d"?{re.escape(mark)}', line)) > MAX_CHANNELS:
                return mark[0]
    return None

"""A table with a header row, such as a manifest of patients. It may have millions of rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.limits import MAX_TABLE_BYTES, at_most
from haarbeat.readers.text.decoding import DELIMITERS, best_delimiter, declared_delimiter, open_text

KNOWN_COLUMNS = {
    *("file", "row", "patient", "label", "split", "rate"),
    *("source", "device", "site", "age", "sex"),
}
HEAD_ROWS = 50
MAX_BYTES = 4 * 1024**3
BLOCK_CHARS = 1 << 20
BLOCK_CELLS = 500_000


def text_rows(path: Path) -> Iterator[list[str]]:
    with open_text(path) as file:
        if not file.encoding.startswith(("utf-8-sig", "utf-16", "utf-32")):
            _refuse_other_scripts(path)
        blocks = _blocks(file)
        head = next(blocks, "")
        lines = head.split("\n", HEAD_ROWS)[:HEAD_ROWS]
        if delimiter := declared_delimiter(lines[0]):
            head = head[len(lines[0]) :]
        delimiter = delimiter or best_delimiter(lines, _score)
        # Spaces after a quoted cell are dropped, and those inside it are not.
        edge = rf"[{re.escape(delimiter)}\n]"
        quoted = re.compile(rf'((?:^|{edge}) *+"(?:[^"]++|"")*+")(?: +(?={edge}|$))?')
        texts = (
            quoted.sub(r"\1", text) if '" ' in text else text for text in chain([head], blocks)
        )
        count = 0
        try:
            # Strict, or a quote left open would swallow the patients below it.
            for row in csv.reader(
                chain.from_iterable(map(io.StringIO, texts)),
                delimiter=delimiter,
                skipinitialspace=True,
                strict=True,
            ):
                count += 1
                yield row
        except csv.Error:
            raise HaarbeatError(f"row {count + 1} has a stray quote: close or remove it") from None


def xlsx_rows(path: Path) -> list[list[str]]:
    from haarbeat.readers.text import xlsx

    with xlsx.open_sheets(path, 64 * MAX_TABLE_BYTES) as sheets:
        tables: list[list[list[str]]] = []
        cells = 0
        for sheet in sheets:
            tables.append([])
            for row in xlsx.rows(sheet):
                at_most(cells := cells + len(row), MAX_TABLE_BYTES, "cells", "save it as CSV")
                tables[-1].append(row)
    scores = [_score(rows[:HEAD_ROWS]) for rows in tables]
    alike = [n for n, rows in enumerate(tables, 1) if scores[n - 1] == max(scores) and rows[1:]]
    if len(alike) > 1 and max(scores)[0] > 1:
        raise HaarbeatError(
            f"sheets {', '.join(map(str, alike))} each list recordings: put all rows on one sheet"
        )
    return tables[alike[0] - 1 if alike else scores.index(max(scores))]


def to_frame(rows: Iterable[list[str]], keep: Callable[[str], bool] | None = None) -> pd.DataFrame:
    """Find the header, and return the rows below it. `keep` is asked once about each column."""
    filled = (
        (number, row)
        for number, row in enumerate(rows, 1)
        if any(map(_has_text, row)) and not _tidy(row[0]).startswith("```")
    )
    if not (head := list(islice(filled, HEAD_ROWS))):
        raise HaarbeatError("the table is empty: give it a header row and a row for each file")
    top = max(range(len(head)), key=lambda i: _score([list(map(_tidy, head[i][1]))]))
    names = [_name(cell) for cell in head[top][1]]
    places: dict[str, int] = {}
    for i, name in enumerate(names):
        if name and (first := places.setdefault(name, i)) < i:
            raise HaarbeatError(f"columns {first + 1} and {i + 1} have the same name: rename one")
    places = {name: i for name, i in places.items() if not keep or keep(name)}
    body, parts = chain(head[top + 1 :], filled), list[pd.DataFrame]()
    padding = present = 0
    while (block := list(islice(body, max(1, BLOCK_CELLS // len(names))))) or not parts:
        padding += sum(max(0, len(names) - len(row)) for _, row in block)
        present += sum(len(row) for _, row in block)
        at_most(padding, BLOCK_CELLS + 100 * present, "missing cells", "fill in its rows")
        for number, row in block:
            if any(map(_tidy, row[len(names) :])):
                raise HaarbeatError(
                    f"row {number} has more cells than the header: quote cells that hold the "
                    "delimiter"
                )
        cells = [
            [_tidy(row[i]) if i < len(row) else "" for i in places.values()] for _, row in block
        ]
        numbers = pd.Index([number for number, _ in block], dtype=int, name="row")
        parts.append(pd.DataFrame(cells, index=numbers, columns=list(places), dtype=str))
    return pd.concat(parts)


def _blocks(file: TextIO) -> Iterator[str]:
    """Yield whole lines, and if possible end no block inside a quoted cell."""
    while text := file.read(BLOCK_CHARS) + file.readline():
        lines, quotes = [text], text.count('"')
        while quotes % 2 and len(lines) < 1000 and (line := file.readline()):
            lines.append(line)
            quotes += line.count('"')
        yield "".join(lines).replace("\0", "")


def _refuse_other_scripts(path: Path) -> None:
    """Raise an error for non-Western text, since its code page cannot be identified."""
    with path.open("rb") as file:
        while block := file.read(BLOCK_CHARS) + file.readline():
            runs = [] if block.isascii() else re.findall(rb"[\x80-\xff]{3,}", block)
            if any("\ufffd" in run.decode(errors="replace") for run in runs):
                raise HaarbeatError("the table is in a non-Western code page: save it as CSV UTF-8")


def _score(rows: list[list[str]]) -> tuple[int, int]:
    """Rate how much the best of the rows looks like the header."""
    return max(
        ((len(KNOWN_COLUMNS & set(map(_name, row))), sum(map(bool, row))) for row in rows),
        default=(0, 0),
    )


def _has_text(cell: str) -> bool:
    return bool(_tidy(cell).strip(DELIMITERS))


def _tidy(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")


def _name(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", _tidy(cell)).casefold().split())

"""A small table with a header row, such as a manifest of patients."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.limits import MAX_TABLE_BYTES, at_most
from haarbeat.readers.text.decoding import DELIMITERS, best_delimiter, declared_delimiter, open_text

KNOWN_COLUMNS = {"file", "patient", "label", "rate", "source", "device", "site", "age", "sex"}
HEAD_ROWS = 50


def text_rows(path: Path) -> list[list[str]]:
    with open_text(path) as file:
        text = file.read().replace("\0", "")
        # Western text has lone accents. Which code page holds another script cannot be told.
        runs = re.findall(rb"[\x80-\xff]{3,}", path.read_bytes())
        if file.encoding == "utf-8" and any(
            "\ufffd" in run.decode(errors="replace") for run in runs
        ):
            raise HaarbeatError("the table is in a non-Western code page: save it as CSV UTF-8")
    lines = text.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    if delimiter := declared_delimiter(lines[0]):
        text = text[len(lines[0]) :]
    delimiter = delimiter or best_delimiter(lines, _score)
    # Spaces after a quoted cell are dropped, and those inside it are not.
    edge = rf"[{re.escape(delimiter)}\n]"
    text = re.sub(rf'((?:^|{edge}) *+"(?:[^"]++|"")*+")(?: +(?={edge}|$))?', r"\1", text)
    rows: list[list[str]] = []
    try:
        # Strict, or a quote left open would swallow the patients below it.
        for row in csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True
        ):
            rows.append(row)
    except csv.Error:
        raise HaarbeatError(f"row {len(rows) + 1} has a stray quote: close or remove it") from None
    return rows


def xlsx_rows(path: Path) -> list[list[str]]:
    from haarbeat.readers.text import xlsx

    with xlsx.open_sheets(path, 4 * MAX_TABLE_BYTES) as sheets:
        tables: list[list[list[str]]] = []
        cells = 0
        for sheet in sheets:
            tables.append([])
            for row in xlsx.rows(sheet):
                at_most(cells := cells + len(row), MAX_TABLE_BYTES, "cells")
                tables[-1].append(row)
    return max(tables, key=lambda rows: _score(rows[:HEAD_ROWS]))


def to_frame(rows: Iterable[list[str]]) -> pd.DataFrame:
    tidy = {number: [_tidy(cell) for cell in row] for number, row in enumerate(rows, 1)}
    filled = {
        n: row
        for n, row in tidy.items()
        if any(map(_has_text, row)) and not row[0].startswith("```")
    }
    if not filled:
        raise HaarbeatError("the table is empty: give it a header row and a row for each file")
    top = max(list(filled)[:HEAD_ROWS], key=lambda number: _score([filled[number]]))
    names = [_name(cell) for cell in filled[top]]
    kept: dict[str, int] = {}
    for i, name in enumerate(names):
        if name and (first := kept.setdefault(name, i)) < i:
            raise HaarbeatError(f"columns {first + 1} and {i + 1} have the same name: rename one")
    body = {number: row for number, row in filled.items() if number > top}
    at_most(len(body) * len(kept), MAX_TABLE_BYTES, "cells")  # short rows are padded
    for number, row in body.items():
        if any(row[len(names) :]):
            raise HaarbeatError(
                f"row {number} has more cells than the header: quote cells that hold the delimiter"
            )
    return pd.DataFrame(
        [[row[i] if i < len(row) else "" for i in kept.values()] for row in body.values()],
        index=pd.Index(list(body), dtype=int, name="row"),
        columns=list(kept),
        dtype=str,
    )


def _score(rows: list[list[str]]) -> tuple[int, int]:
    """How much the best of the rows looks like the header."""
    return max(
        ((len(KNOWN_COLUMNS & set(map(_name, row))), sum(map(bool, row))) for row in rows),
        default=(0, 0),
    )


def _has_text(cell: str) -> bool:
    return bool(cell.strip(DELIMITERS))


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")


def _name(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", _tidy(cell)).casefold().split())

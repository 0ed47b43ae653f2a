"""Find the table in the first lines of a text: its delimiter, first row and columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.columns import TIME_OF_DAY
from haarbeat.readers.headings import Role, role
from haarbeat.readers.limits import MAX_CHANNELS, at_most
from haarbeat.readers.source import Channel
from haarbeat.readers.text import preamble
from haarbeat.readers.text.cells import VALUES, Kind, kind, label_and_unit, thousands_mark
from haarbeat.readers.text.decoding import DELIMITERS, best_delimiter, split

HEAD_ROWS = 2000
ARROW = " -> "  # follows the time in the Arduino serial monitor


@dataclass(frozen=True)
class Column:
    position: int
    channel: Channel
    kind: Kind
    thousands: str


@dataclass(frozen=True)
class Layout:
    delimiter: str
    start: int
    width: int
    columns: list[Column]
    rates: list[float]
    blank_is_gap: bool


def find_layout(lines: Sequence[str]) -> Layout:
    numeric = list(
        islice((at for at, line in enumerate(lines) if re.search(r"\d", line)), HEAD_ROWS)
    )
    lines = lines[: max(numeric, default=0) + 1]
    later = numeric[len(numeric) // 2 :]
    body = [lines[at] for at in later]
    sample = [line.split(ARROW)[-1] for line in body[:: 1 + len(body) // 40]]
    marked = all(re.search(r"[\t;|]", line.strip()) for line in sample)
    delimiter = best_delimiter(sample, _score, DELIMITERS + ("" if marked else " "))
    if delimiter == "," and _commas_are_decimal(lines, body):
        delimiter = "\t"

    rows = [split(line.replace(ARROW, delimiter), delimiter) for line in lines]
    body_rows = [rows[at] for at in later]
    at_most(max(map(len, body_rows), default=0), MAX_CHANNELS, "channels")
    table = list(zip_longest(*body_rows, fillvalue=""))
    kinds = [_column_kind(column) for column in table]
    if Kind.NUMBER not in kinds:
        raise HaarbeatError("the file holds no column of numbers: export the ECG's samples")
    _refuse_interleaved(table, kinds)
    typical = [
        next((c for c in col if kind(c) is k), "") for col, k in zip(table, kinds, strict=True)
    ]
    start = _first_row(rows, kinds, typical)

    above = [line.split(ARROW)[-1] for line in lines[:start]]
    width = 1 + max(i for i, found in enumerate(kinds) if found is not Kind.MISSING)
    stamped = ARROW in body[0]
    channels = [Channel("time")] * stamped + preamble.describe(above, delimiter, width - stamped)
    columns = []
    for i, channel in enumerate(channels[: len(table)]):
        label, unit = label_and_unit(typical[i])
        if kinds[i] in (Kind.CLOCK, Kind.ISO_TIME):
            channel = Channel("time", TIME_OF_DAY if kinds[i] is Kind.CLOCK else "s")
        else:
            channel = Channel(label or channel.label, unit or channel.unit)
        if kinds[i] in VALUES or (kinds[i] is Kind.MISSING and channel.label):
            mark = thousands_mark([row[i] for row in rows[start:] if i < len(row)])
            columns.append(Column(i, channel, kinds[i], mark))
    double_spaced = not any(a.strip() and b.strip() for a, b in pairwise(lines[start:]))
    blank_is_gap = width == 1 and not double_spaced
    return Layout(delimiter, start, len(table), columns, preamble.stated_rates(above), blank_is_gap)


def _score(rows: list[list[str]]) -> tuple[int, int]:
    cells = [cell for row in rows for cell in row[:MAX_CHANNELS]]
    # '104 100' could be one number, but is more likely a wrong split.
    kinds = Counter(Kind.TEXT if re.fullmatch(r"\d+ \d+", cell) else kind(cell) for cell in cells)
    return sum(kinds[found] for found in VALUES), -kinds[Kind.TEXT]


def _column_kind(cells: Sequence[str]) -> Kind:
    kinds = Counter(map(kind, [cell for cell in cells if cell][-60:]))
    del kinds[Kind.MISSING]
    return kinds.most_common(1)[0][0] if kinds else Kind.MISSING


def _commas_are_decimal(lines: Sequence[str], body: Sequence[str]) -> bool:
    """Whether '850,572' is one number or two."""
    rows = [line.strip().split(",") for line in body if re.fullmatch(r"\s*-?\d+(,-?\d+)+\s*", line)]
    if len(rows) < 0.7 * len(body):
        return False
    fractional = any(
        whole == "-0" or (re.match(r"0\d", part) and not re.match(r"0\d", whole))
        for row in rows
        for whole, part in zip(row[::2], row[1::2], strict=False)
    )
    if any(len(row) > 2 for row in rows):
        if fractional and all(len(row) % 2 == 0 for row in rows):
            raise HaarbeatError(
                "commas mark both decimals and columns: export with semicolons or decimal points"
            )
        return False
    left, right = np.array(rows, float).T
    if any(row[1][0] == "-" for row in rows) or np.mean(np.diff(left) > 0) > 0.9:
        return False
    below = set(body)
    above = [line for line in lines if re.search(r"[^\W\d]", line) and line not in below]
    if fractional or preamble.stated_unit(above):
        return True
    names = split(above[-1], ",") if above else []
    if any(role(name) is not Role.UNKNOWN for name in names) and not re.search(
        r",\W*\d", above[-1]
    ):
        return len(names) == 1
    # Decimals jump about like noise, where a second channel would move smoothly.
    return bool(np.median(np.abs(np.diff(right))) > 0.7 * right.std())


def _refuse_interleaved(table: Sequence[Sequence[str]], kinds: Sequence[Kind]) -> None:
    for cells, found in zip(table, kinds, strict=True):
        cycles = 2 <= len(set(cells)) <= min(16, len(cells) / 4) and all(cells)
        if found is Kind.TEXT and cycles and all(a != b for a, b in pairwise(cells)):
            raise HaarbeatError("the rows take turns between channels: give each its own column")


def _first_row(rows: Sequence[list[str]], kinds: Sequence[Kind], typical: Sequence[str]) -> int:
    """The first of several rows that look like the body of the table."""
    labels = [label_and_unit(cell)[0] for cell in typical]

    def fits(row: list[str]) -> bool:
        found = [
            (kind(cell), label_and_unit(cell)[0]) == (expected, label)
            for cell, expected, label in zip(row, kinds, labels, strict=False)
            if expected in VALUES and kind(cell) is not Kind.MISSING
        ]
        stray = any(kind(cell) is Kind.TEXT for cell in row[1:]) and set(kinds[1:]) <= {
            Kind.MISSING
        }
        return bool(found) and all(found) and not stray

    filled = [
        at for at, row in enumerate(rows) if not all(kind(c) is Kind.MISSING for c in row[:4])
    ]
    for k, at in enumerate(filled):
        if fits(rows[at]) and not _is_heading(rows[at], rows[at - 1] if at else []):
            following = [fits(rows[later]) for later in filled[k + 1 : k + 9]]
            # A lone number above the header is no sample.
            names_follow = any(
                not fit and any(role(cell) is not Role.UNKNOWN for cell in rows[later])
                for fit, later in zip(following, filled[k + 1 : k + 4], strict=False)
            )
            if sum(following) >= 0.75 * len(following) and not names_follow:
                return at
    raise HaarbeatError("the file holds no regular table of numbers: export one sample a row")


def _is_heading(row: list[str], previous: list[str]) -> bool:
    """Numbers that are no samples: pandas' column numbers, or BIOPAC's sample counts."""
    cells = [cell for cell in row if cell]
    if not previous:
        return len(row) > 1 and cells == [str(i) for i in range(len(cells))]
    counts = len(set(cells)) == 1 and cells[0].isdigit() and int(cells[0]) > 4096
    return counts and any(re.fullmatch(r"CH\d+", cell) for cell in previous)

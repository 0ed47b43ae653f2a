"""Find the table in the first lines of a text: its delimiter, first row and columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.column_roles import TIME_OF_DAY
from haarbeat.readers.contents import Channel
from haarbeat.readers.headings import Role, lead_of, role
from haarbeat.readers.limits import MAX_CHANNELS, at_most
from haarbeat.readers.text import preamble
from haarbeat.readers.text.cell_values import (
    VALUES,
    Kind,
    commonest_kind,
    first_words,
    kind,
    label_and_unit,
    thousands_mark,
)
from haarbeat.readers.text.dates import join_dates
from haarbeat.readers.text.decoding import DELIMITERS, split
from haarbeat.readers.text.interval_rows import (
    IntervalLists,
    are_neighbours,
    find_lists,
    heads_intervals,
)

HEAD_ROWS = 2000
_NO_NUMBERS = "the file holds no column of numbers: export one sample per row"
_NESTED = re.compile(r"\d\W{1,3}\[(?:-?[\d.]+[,; ]+){7}")  # a time, then a packet of samples
ARROW = " -> "  # follows the time in the Arduino serial monitor


@dataclass(frozen=True)
class Column:
    position: int
    channel: Channel
    kind: Kind
    thousands: str
    date_position: int | None  # for a time of day whose date has a column of its own


@dataclass(frozen=True)
class Layout:
    delimiter: str
    start: int
    width: int
    columns: list[Column]
    rates: list[float]
    blank_is_gap: bool
    heading: str  # the last line above the table
    splits_dates: bool  # whether the delimiter also occurs inside dates
    lists: IntervalLists | None


def find_layout(lines: Sequence[str]) -> Layout:
    numeric = list(
        islice((at for at, line in enumerate(lines) if re.search(r"\d", line)), HEAD_ROWS)
    )
    if not numeric:
        raise HaarbeatError(_NO_NUMBERS)
    end = numeric[-1] + 1
    lines, beyond = lines[:end], lines[end:-1]
    later = numeric[len(numeric) // 2 :]
    body = [lines[at] for at in later]
    delimiter = _delimiter(lines, body)

    def cells_of(line: str) -> list[str]:
        return split(join_dates(line.replace(ARROW, delimiter), delimiter), delimiter)

    rows = list(map(cells_of, lines))
    body_rows = [rows[at] for at in later]
    # Leads that are recorded in turn fill their columns only in a part of the file.
    spread = [*beyond[:: 1 + len(beyond) // 100], *sorted(beyond, key=len)[-3:]]
    elsewhere = [rows[at] for at in numeric[len(numeric) // 4 : len(numeric) // 2 : 10]]
    elsewhere += [row for row in map(cells_of, spread) if _is_plain(row)]
    at_most(max(map(len, body_rows), default=0), MAX_CHANNELS, "channels")
    table = list(zip_longest(*elsewhere, *body_rows, fillvalue=""))[:MAX_CHANNELS]
    kinds = [commonest_kind(column) for column in table]
    lists = find_lists(rows, later[0])
    if lists:
        kinds = [*kinds[: lists.position], Kind.NUMBER, *kinds[lists.position + 1 : lists.width]]
    elif _NESTED.search(body[0]):
        raise HaarbeatError(
            "the table is nested, with a list of samples in each row: export one sample per row"
        )
    if not set(kinds) & set(VALUES):
        raise HaarbeatError(_NO_NUMBERS)
    typical = [
        next((c for c in reversed(cells) if kind(c) is k), "")
        for cells, k in zip(table, kinds, strict=False)
    ]
    start = lists.start if lists else _first_row(rows, kinds, typical)

    above = [line.split(ARROW)[-1] for line in lines[:start]]
    width = 1 + max(i for i, found in enumerate(kinds) if found is not Kind.MISSING)
    stamped = ARROW in body[0]
    channels = [Channel("time")] * stamped + preamble.describe(above, delimiter, width - stamped)
    splits_dates = join_dates(body[0], delimiter) != body[0]
    if splits_dates and len(channels) > width:  # the date and the time each have a heading
        del channels[next(i for i, found in enumerate(kinds) if found is Kind.CLOCK)]
    kinds += [Kind.MISSING] * (min(len(channels), MAX_CHANNELS) - len(kinds))
    columns = [
        _column(i, channel, kinds, [row[i] for row in rows[start:] if i < len(row)])
        for i, channel in enumerate(channels[: len(kinds)])
        if kinds[i] is not Kind.MISSING
        or (channel.label and (i < len(table) or lead_of(channel.label)))
        if kinds[i] is not Kind.DATE or Kind.CLOCK not in kinds
    ]
    double_spaced = not any(a.strip() and b.strip() for a, b in pairwise(lines[start:]))
    heading = next((line.strip() for line in reversed(above) if line.strip()), "")
    return Layout(
        delimiter,
        start,
        len(kinds),
        columns,
        preamble.stated_rates(above),
        width == 1 and not double_spaced,
        heading,
        splits_dates,
        lists,
    )


def _delimiter(lines: Sequence[str], body: Sequence[str]) -> str:
    sample = [line.split(ARROW)[-1] for line in body[:: 1 + len(body) // 40]]
    marks = [mark for mark in DELIMITERS if all(mark in line.strip() for line in sample)]
    candidates = DELIMITERS if set(marks) - {","} else DELIMITERS + " "
    # A cell of intervals may hold other delimiters, so its headings decide.
    headed = [mark for mark in marks if any(heads_intervals(line, mark) for line in lines[:50])]
    delimiter = max(
        headed[:1] or candidates,
        key=lambda mark: _score([split(join_dates(line, mark), mark) for line in sample]),
    )
    return "\t" if delimiter == "," and _commas_are_decimal(lines, body) else delimiter


def _is_plain(row: list[str]) -> bool:
    return all(kind(cell) is not Kind.TEXT for cell in row)


def _column(position: int, channel: Channel, kinds: list[Kind], cells: list[str]) -> Column:
    own = kinds[position]
    if own in (Kind.CLOCK, Kind.ISO_TIME):
        channel = Channel("time", TIME_OF_DAY if own is Kind.CLOCK else "s")
    elif own in (Kind.TEXT, Kind.DATE):
        channel = Channel(channel.label, words=first_words(cells))
    else:
        later = cells[len(cells) // 2 :]
        label, unit = label_and_unit(next((c for c in later if kind(c) is Kind.NUMBER), ""))
        channel = Channel(label or channel.label, unit or channel.unit)
    date = kinds.index(Kind.DATE) if own is Kind.CLOCK and Kind.DATE in kinds else None
    return Column(position, channel, own, thousands_mark(cells), date)


def _score(rows: list[list[str]]) -> tuple[int, int]:
    cells = [cell for row in rows for cell in row[:MAX_CHANNELS]]
    # '104 100' could be one number, but is more likely a wrong split.
    kinds = Counter(Kind.TEXT if re.fullmatch(r"\d+ \d+", cell) else kind(cell) for cell in cells)
    return sum(kinds[found] for found in VALUES), -kinds[Kind.TEXT]


def _commas_are_decimal(lines: Sequence[str], body: Sequence[str]) -> bool:
    """Tell whether '850,572' is one number or two."""
    rows = [line.strip().split(",") for line in body if re.fullmatch(r"\s*-?\d+(,-?\d+)+\s*", line)]
    if len(rows) < 0.7 * len(body) or are_neighbours(rows):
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


def _first_row(rows: Sequence[list[str]], kinds: Sequence[Kind], typical: Sequence[str]) -> int:
    """Return the first of several rows that look like the body of the table."""
    labels = [label_and_unit(cell)[0] for cell in typical]
    is_one_column = set(kinds[1:]) <= {Kind.MISSING}

    def fits(row: list[str]) -> bool:
        found = [
            (kind(cell), label_and_unit(cell)[0]) == (expected, label)
            for cell, expected, label in zip(row, kinds, labels, strict=False)
            if expected in VALUES and kind(cell) is not Kind.MISSING
        ]
        stray = is_one_column and any(kind(cell) is Kind.TEXT for cell in row[1:])
        return bool(found) and all(found) and not stray

    filled = [at for at, row in enumerate(rows) if any(kind(c) is not Kind.MISSING for c in row)]
    for k, at in enumerate(filled):
        if fits(rows[at]) and not _is_heading(rows[at], rows[at - 1] if at else []):
            following = [fits(rows[later]) for later in filled[k + 1 : k + 9]]
            # A lone number above the header is not a sample.
            names_follow = any(
                not fit and any(role(cell) is not Role.UNKNOWN for cell in rows[later])
                for fit, later in zip(following, filled[k + 1 : k + 4], strict=False)
            )
            if sum(following) >= 0.75 * len(following) and not names_follow:
                return at
    raise HaarbeatError("the file holds no regular table of numbers: export one sample per row")


def _is_heading(row: list[str], previous: list[str]) -> bool:
    """Tell whether a row holds pandas' column numbers or BIOPAC's sample counts."""
    cells = [cell for cell in row if cell]
    if not previous:
        return len(row) > 1 and cells == [str(i) for i in range(len(cells))]
    counts = len(set(cells)) == 1 and cells[0].isdigit() and int(cells[0]) > 4096
    return counts and any(re.fullmatch(r"CH\d+", cell) for cell in previous)

"""Rows that hold several beat intervals, in one cell or in cells beyond the last heading."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

from haarbeat.readers.headings import Role, interval_rank, role
from haarbeat.readers.text.cell_values import VALUES, Kind, kind, number, tidy
from haarbeat.readers.text.decoding import split

_BETWEEN = re.compile(r"^c\(|[\s;|/\[\](){}]+|,(?=\s)")


@dataclass(frozen=True)
class IntervalLists:
    """The column at `position`, of `width` with headings, has intervals from line `start` on."""

    start: int
    position: int
    width: int
    splits_commas: bool  # otherwise a comma inside a cell marks decimals or thousands

    def one_per_row(self, block: str, delimiter: str) -> str:
        """Repeat each row for each of its intervals."""
        out = io.StringIO()
        writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
        for line in block.removesuffix("\n").split("\n"):
            row = split(line, delimiter)
            before, after = row[: self.position], row[self.position + 1 : self.width]
            before += [""] * (self.position - len(before))
            writer.writerows([*before, value, *after] for value in self.values(row) or [""])
        return out.getvalue()

    def values(self, row: list[str]) -> list[str]:
        is_last = self.position == self.width - 1
        cell, *extra = row[self.position : None if is_last else self.position + 1] or [""]
        if kind(cell) is Kind.NUMBER and not re.fullmatch(r"\d{3,4}(?:[ ,]\d{3})+", tidy(cell)):
            values = [cell]  # such as '1 020' or '0.85 s'
        else:
            parts = _BETWEEN.split(cell.replace(",", " ") if self.splits_commas else cell)
            values = [part for part in parts if part]
        # A cell without a heading may also be a flag, which is nothing like an interval.
        first = number(values[0]) if values else 0
        return values + [other for other in extra if first / 4 < number(other) < first * 4]


def heads_intervals(line: str, delimiter: str) -> bool:
    """Tell whether a line is a row of several headings, of which one names intervals."""
    return delimiter in line[:1000] and _interval_heading(split(line[:1000], delimiter)) is not None


def find_lists(rows: Sequence[list[str]], body_start: int) -> IntervalLists | None:
    """Describe the column of intervals, if there is one and its rows may hold several."""
    headed = [(at, _interval_heading(row)) for at, row in enumerate(rows[: min(body_start, 200)])]
    at, position = next((pair for pair in reversed(headed) if pair[1] is not None), (0, None))
    if position is None:
        return None
    width = max(i for i, cell in enumerate(rows[at]) if cell) + 1
    body = [row for row in rows[at + 1 :] if len(row) > position]
    with_commas = [
        row[position].strip("c[](){}").split(",") for row in body if "," in row[position]
    ]
    lists = IntervalLists(at + 1, position, width, are_neighbours(with_commas))
    found = [values for row in body if len(values := lists.values(row)) > 1]
    numeric = [values for values in found if all(kind(value) is Kind.NUMBER for value in values)]
    is_bracketed = any(row[position].startswith("[") for row in body)
    return lists if are_neighbours(numeric) or (is_bracketed and not found) else None


def are_neighbours(rows: Sequence[Sequence[str]]) -> bool:
    """Tell whether the numbers in each row are alike, as the intervals of successive beats are."""
    pairs = [(number(row[0]), number(row[1])) for row in rows]
    alike = sum(0.6 * a < b < 1.6 * a and (0.2 < a < 3 or a > 50) for a, b in pairs)
    return alike > 0.85 * len(pairs)


def _interval_heading(row: Sequence[str]) -> int | None:
    if len(row) > 64 or any(kind(cell) in VALUES for cell in row):
        return None
    ranks = list(map(interval_rank, row))
    if not any(ranks) or any(role(cell) is Role.ECG for cell in row):
        return None
    return max(range(len(row)), key=lambda i: (ranks[i], i))

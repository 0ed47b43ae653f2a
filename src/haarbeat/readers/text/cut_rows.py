"""A logger that starts or stops in the middle of a line leaves a first or last row that is cut."""

import re
from collections.abc import Sequence

import numpy as np

from haarbeat.readers.text.cell_values import number

NEIGHBOURS = 500
MIN_ROWS = 8


def first_is_cut(rows: Sequence[list[str]]) -> bool:
    """Tell whether the first of these rows has lost its start."""
    first, *others = rows[:NEIGHBOURS] or [[]]
    if len(others) < MIN_ROWS:
        return False
    return _lacks_cells(first, others) or _is_truncated(first[0], [row[0] for row in others])


def last_is_cut(rows: Sequence[list[str]], has_line_end: bool) -> bool:
    """Tell whether the last of these rows has lost its end. A line of words is a footer."""
    last, *others = rows[::-1][:NEIGHBOURS] or [[]]
    if len(others) < MIN_ROWS or not re.match(r"[-+\d]", last[0]):
        return False
    if _lacks_cells(last, others):
        return True
    if has_line_end:
        return False
    cell, column = last[-1], [row[len(last) - 1] for row in others if len(row) >= len(last)]
    decimals = {_decimals(other) for other in column}
    lost_digits = len(decimals) == 1 and _decimals(cell) < min(decimals)
    return lost_digits or (all(column) and not cell) or _is_truncated(cell, column)


def _lacks_cells(row: list[str], others: Sequence[list[str]]) -> bool:
    # A few rows of a column may be short as well, where nothing was recorded.
    return len(row) < sorted(map(len, others))[len(others) // 20]


def _is_truncated(cell: str, column: Sequence[str]) -> bool:
    """Tell whether a cell is shorter than its neighbour, and implausibly far from it in value."""
    if len(column) < MIN_ROWS or len(cell) >= len(column[0]):
        return False
    steps = np.abs(np.diff([number(text) for text in (cell, *column)]))
    return bool(steps[0] > 10 * np.fmax.reduce(steps[1:]) > 0)


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](\d*)$", cell)
    return len(found[1]) if found else -1

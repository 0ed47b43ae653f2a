"""Polar's .hrm files, in which only the section HRData holds measurements."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import IO

from haarbeat.core.errors import HaarbeatError

BEAT_BY_BEAT = "238"  # the value of Interval; any other is the seconds between heart rates


def is_hrm(lines: Sequence[str]) -> bool:
    return {"[Params]", "[HRData]"} <= {line.strip() for line in lines[:5000]}


def copy_intervals(text: IO[str], out: IO[str]) -> None:
    """Write the intervals as a table with one column."""
    settings = "".join(takewhile(lambda line: line.strip() != "[HRData]", text))
    interval = re.search(r"^Interval *= *(\d+)", settings, re.M)
    if not interval or interval[1] != BEAT_BY_BEAT:
        raise HaarbeatError(
            "the Polar file holds heart rates at a fixed pace (its Interval is not 238), so the "
            "rows are not one per beat: record in R-R mode"
        )
    out.write("RR (ms)\n")
    for line in takewhile(lambda line: not line.startswith("["), text):
        out.writelines(f"{cell}\n" for cell in line.split()[:1])

"""What can be wrong with a manifest as a whole. Each check returns sentences."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Protocol

import numpy as np
import pandas as pd

from haarbeat.core.leads import find, identity, is_unnamed, usual_order
from haarbeat.core.recording import Array

OPENING = 2000  # samples
SAME = 0.9999  # a correlation that rounding leaves, and no two recordings reach


class Demands(Protocol):
    """How many patients a way of splitting them needs."""

    @property
    def name(self) -> str: ...

    def fewest_patients(self) -> int: ...

    def fewest_in_all(self) -> int: ...


def patients(table: pd.DataFrame, classes: Sequence[str], protocol: Demands) -> list[str]:
    problems = [
        f"patient {patient} has two labels or more ({', '.join(rows.label.unique())}; rows "
        f"{', '.join(map(str, rows.index))}): keep one"
        for patient, rows in table.groupby("patient")
        if rows.label.nunique() > 1
    ]
    counts, fewest = table.groupby("label").patient.nunique(), protocol.fewest_patients()
    problems += [
        f"too few patients: protocol={protocol.name} needs {fewest} in each class, "
        f"and {name} has {counts.get(name, 0)}"
        for name in classes
        if counts.get(name, 0) < fewest
    ]
    if protocol.fewest_in_all() > table.patient.nunique():
        problems.append(f"too few patients for protocol.folds={protocol.fewest_in_all()}: lower it")
    return problems


def twins(signals: Sequence[tuple[int, str, Array]]) -> list[str]:
    """From (row, digest, opening samples). A copy may differ in format, unit, sign or length."""
    pairs = {(a[0], b[0]) for a, b in combinations(signals, 2) if a[1] == b[1]}
    whole = [s for s in signals if len(s[2]) == OPENING and np.std(s[2]) > 0]
    if len(whole) > 1:
        alike = np.triu(np.abs(np.corrcoef([opening for *_, opening in whole])) > SAME, 1)
        pairs |= {(whole[i][0], whole[j][0]) for i, j in np.argwhere(alike)}
    first = {later: earlier for earlier, later in sorted(pairs, reverse=True)}
    return [f"rows {a} and {b} hold the same signal: remove one" for b, a in sorted(first.items())]


def shared_leads(files: Mapping[int, tuple[str, ...]]) -> tuple[tuple[str, ...], list[str]]:
    """From each row's leads: the names by which to align the named files, and what to warn of.

    There are no names where the files agree as they are, or can only be matched by position.
    """
    fewest, cautions = min(map(len, files.values())), []
    named = {row: leads for row, leads in files.items() if not all(map(is_unnamed, leads))}
    if len(named) < len(files) and (named or fewest > 1):
        cautions.append(
            f"the leads have no names in {_rows([row for row in files if row not in named])}, "
            "so they are matched by position: see that their order is the same in all files"
        )
    shared: list[str] = []
    if len({tuple(map(identity, leads[:fewest])) for leads in named.values()}) > 1:
        kinds: dict[tuple[str, ...], list[int]] = {}
        for row, leads in named.items():
            kinds.setdefault(leads, []).append(row)
        for name in sorted({name for leads in kinds for name in leads}, key=usual_order):
            found = [find(name, leads) for leads in kinds]
            # II and MLII may stand in for each other, and then are one lead.
            if not is_unnamed(name) and all(m and m.name not in shared for m in found):
                shared.append(name)
        if len(named) < len(files):
            shared = shared[:fewest]
        listed = "; ".join(f"{', '.join(k)} in {_rows(kinds[k])}" for k in list(kinds)[:4])
        remarks = {m.note for name in shared for k in kinds if (m := find(name, k)) and m.note}
        outcome = (
            f"they are matched by name, as {', '.join(shared)}"
            if shared
            else "no lead is in all, so they are matched by position, though they may not be alike"
        )
        caution = f"the files' leads differ in name or order ({listed}): {outcome}"
        cautions.append(" ".join([f"{caution}.", *sorted(remarks)]))
    if not shared and any(len(leads) > fewest for leads in files.values()):
        cautions.append(
            f"the files differ in their number of leads, so each gives its first {fewest}"
        )
    return tuple(shared), cautions


def _rows(rows: Sequence[int]) -> str:
    more = f" and {len(rows) - 3} more" if len(rows) > 3 else ""
    return f"{'rows' if len(rows) > 1 else 'row'} {', '.join(map(str, rows[:3]))}{more}"


def coincidences(table: pd.DataFrame) -> list[str]:
    """Classes that share their source, device, site or rate with no other class."""
    cautions = []
    for column in ("source", "device", "site", "rate"):
        known = table[table[column].fillna("") != ""]
        for label, rows in known.groupby("label") if known.label.nunique() > 1 else ():
            if not known[column][known.label != label].isin(rows[column]).any():
                cautions.append(
                    f"the class {label} coincides with the {column} "
                    f"{', '.join(rows[column].unique()[:3])}, which a model may learn instead: "
                    "see `haarbeat audit`"
                )
    return cautions

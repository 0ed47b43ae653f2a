"""What can be wrong with a manifest as a whole. Each check returns sentences."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from haarbeat.evaluation.protocols import Protocol
from haarbeat.recording import Array

OPENING = 2000  # samples
SAME = 0.9999  # a correlation that rounding leaves, and no two recordings reach


def patients(table: pd.DataFrame, classes: Sequence[str], protocol: Protocol) -> list[str]:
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
    if protocol.name == "group_kfold" and (protocol.folds or 0) > table.patient.nunique():
        problems.append(f"too few patients for protocol.folds={protocol.folds}: lower it")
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


def coincidences(table: pd.DataFrame) -> list[str]:
    """Classes that share their source, or their rate, with no other class."""
    cautions = []
    for column in ("source", "rate"):
        known = table[table[column].fillna("") != ""]
        for label, rows in known.groupby("label") if known.label.nunique() > 1 else ():
            if not known[column][known.label != label].isin(rows[column]).any():
                cautions.append(
                    f"the class {label} coincides with the {column} "
                    f"{', '.join(rows[column].unique()[:3])}, which a model may learn instead: "
                    "see `haarbeat audit`"
                )
    return cautions

"""The flow of recordings through a study, and the characteristics of those who took part.

Both take `Roles.table`: the cohort's table with each recording's `part` and `reason`.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.evaluation.subgroups import MAX_GROUPS

PARTS = ("training", "validation", "test")


def flow(records: pd.DataFrame, left_out: pd.DataFrame) -> pd.DataFrame:
    """Count the recordings and patients at each step, by reason and label.

    Args:
        records: The cohort's labelled recordings.
        left_out: The `reason`, `label` and `count` of the rows that never joined the cohort.
    """
    usable, test = records.reason == "", records.part == "test"
    steps = {
        "labelled": records.assign(reason=""),
        "no usable window": records[~usable & ~test],
        **{part: records[usable & (records.part == part)] for part in ("unused", *PARTS[:2])},
        "test": records[test].assign(reason=""),
        "not scored": records[test & ~usable],
        "scored": records[test & usable],
    }
    listed = len(records) + int(left_out["count"].sum())
    tables = [
        pd.DataFrame([{"step": "listed", "reason": "", "label": "", "records": listed}]),
        left_out.rename(columns={"count": "records"}).assign(step="left out"),
    ]
    for step, rows in steps.items():
        counts = rows.groupby(["reason", "label"]).patient.agg(records="size", patients="nunique")
        tables.append(counts.reset_index().assign(step=step))
    table = pd.concat([table for table in tables if len(table)], ignore_index=True)
    return table.astype({"records": int, "patients": "Int64"})


def characteristics(records: pd.DataFrame, named: Sequence[str] = ()) -> pd.DataFrame:
    """Describe the usable recordings of each part and label: the "Table 1" of a clinical paper."""
    variables = dict.fromkeys(["age", "sex", "site", "device", "source", *named])
    known = records[[name for name in variables if name in records]].astype({"age": float})
    known = known.mask(known == "").dropna(axis=1, how="all")
    rows = []
    for part in PARTS:
        inside = (records.part == part) & (records.reason == "")
        labels = sorted(set(records.label[inside]))
        members = {label: inside & (records.label == label) for label in labels if len(labels) > 1}
        for label, own in ({"all": inside} | members if labels else {}).items():
            counts = {"recordings": own.sum(), "patients": records.patient[own].nunique()}
            cells = [
                {"variable": name, "level": "", "records": count, "text": f"{count:,}"}
                for name, count in counts.items()
            ]
            cells += [cell for _, column in known[own].items() for cell in _describe(column)]
            rows += [{"part": part, "label": label} | cell for cell in cells]
    columns = ["part", "label", "variable", "level", "records", "percent", "median", "q1", "q3"]
    return pd.DataFrame(rows, columns=[*columns, "text"])


def _describe(column: pd.Series) -> Iterator[dict[str, Any]]:
    numeric = pd.api.types.is_numeric_dtype(column)
    counts = {}
    if numeric and not column.dropna().isin([0, 1]).all():
        q1, median, q3 = np.nanpercentile(column.astype(float), [25, 50, 75])
        text = f"{median:.4g} ({q1:.4g} to {q3:.4g})"
        quartiles = {"median": median, "q1": q1, "q3": q3, "text": text}
        yield {"variable": column.name, "level": "", "records": column.count()} | quartiles
    else:
        commonest = column.value_counts().head(MAX_GROUPS).sort_index()
        counts = {f"{level:g}" if numeric else level: n for level, n in commonest.items()}
    if missing := column.isna().sum():
        counts["missing"] = missing
    for level, count in counts.items():
        percent = round(100 * count / len(column), 1)
        shown = {"records": count, "percent": percent, "text": f"{count:,} ({percent:.0f} %)"}
        yield {"variable": column.name, "level": level} | shown

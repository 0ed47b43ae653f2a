"""Test scores by database, age band, sex, device, site and the columns that the user names."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.progress import warn
from haarbeat.core.recording import Array
from haarbeat.evaluation.curves import AXES, curves
from haarbeat.evaluation.ranking import Ranking

AGE_BANDS = {
    0: "under 20",
    **{age: f"{age}-{age + 9}" for age in range(20, 80, 10)},
    80: "80 and over",
}
AGE_HALVES = {0: "under 60", 60: "60 and over"}
MAX_DISTINCT_NUMBERS = 20  # a numeric column with more is cut into quartiles
MAX_GROUPS = 50
MIN_CURVE_RECORDS = 20


def groups_of(records: pd.DataFrame, named: Sequence[str] = ()) -> pd.DataFrame:
    """Return each recording's groups, with one column for each way to divide the recordings."""
    ages = records.age.astype(float)
    groups = {
        "source": records.source,
        "age": _bands(ages, AGE_BANDS),
        "age_60": _bands(ages, AGE_HALVES),
    }
    for name in dict.fromkeys(["sex", "device", "site", *named]):
        if name not in groups and name in records:
            groups[name] = _categories(records[name])
    return pd.DataFrame(groups)


def subgroup_scores(
    groups: pd.DataFrame, describe: Callable[[Array], dict[str, Any]]
) -> pd.DataFrame:
    """Return one row per group. `describe` gives its cells, from its recordings' positions."""
    return pd.DataFrame(names | describe(rows) for names, rows in _members(groups))


def subgroup_curves(groups: pd.DataFrame, cases: Ranking, classes: Sequence[str]) -> pd.DataFrame:
    """Return the points of each group's curves, for the groups that are large enough."""
    tables = [
        pd.DataFrame(names | {"class": table["class"], "curve": curve}).assign(
            x=table[AXES[curve][0]], y=table[AXES[curve][1]]
        )
        for names, rows in _members(groups)
        if MIN_CURVE_RECORDS <= len(rows) < len(groups)
        for curve, table in curves(cases.take(rows), classes).items()
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _members(groups: pd.DataFrame) -> Iterator[tuple[dict[str, str], Array]]:
    for by, column in groups.items():
        codes, names = pd.factorize(column, sort=True)
        for code, name in enumerate(names):
            yield {"by": by, "group": name}, np.flatnonzero(codes == code)


def _bands(ages: pd.Series, bands: dict[int, str]) -> pd.Series:
    return pd.cut(ages, [*bands, np.inf], right=False, labels=list(bands.values()))


def _categories(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        column = column.replace([np.inf, -np.inf], np.nan)
        if column.nunique() > MAX_DISTINCT_NUMBERS:
            edges = np.unique(column.quantile([0, 0.25, 0.5, 0.75, 1]))
            digits = 6 if len({f"{edge:.6g}" for edge in edges}) == len(edges) else 17
            names = [f"{low:.{digits}g} to {high:.{digits}g}" for low, high in pairwise(edges)]
            return pd.cut(column, edges, labels=names, include_lowest=True)
        return column.astype(float).astype("category").cat.rename_categories("{:.12g}".format)
    column = column.mask(column == "")
    if len(counts := column.value_counts()) > MAX_GROUPS:
        warn(f"{column.name} has {len(counts)} groups, so all but the largest are scored together")
        column = column.mask(column.isin(counts.index[MAX_GROUPS - 1 :]), "all others")
    return column

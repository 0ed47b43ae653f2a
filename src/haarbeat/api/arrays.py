"""A user's arrays, checked and put in the table of windows that protocols and probes read."""

from collections.abc import Sized
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from haarbeat.core.classes import in_order
from haarbeat.core.errors import HaarbeatError


def window_table(X: Sized, y: ArrayLike, groups: ArrayLike) -> pd.DataFrame:
    """Classes and patients become text, as in a run. A window's `start_s` is its row number."""
    labels, patients = np.asarray(y), np.asarray(groups)
    if not labels.shape == patients.shape == (len(X),):
        raise HaarbeatError(
            f"X has {len(X)} windows, y has the shape {labels.shape} and groups {patients.shape}: "
            "give one class and one patient for each window"
        )
    if pd.isna(labels).any() or pd.isna(patients).any():
        raise HaarbeatError("y or groups has missing values: leave those windows out")
    table = pd.DataFrame({"patient": patients.astype(str), "label": labels.astype(str)})
    classes = table.groupby("patient").label.nunique()
    if classes.max() > 1:
        raise HaarbeatError(
            f"patient {classes.idxmax()} is in several classes: keep one class for each patient. "
            "If two people share that name, give each their own"
        )
    if table.label.nunique() < 2:
        raise HaarbeatError("y has fewer than two classes: give windows of both")
    return table.assign(record=table.patient, start_s=table.index, source="", split="")


def class_names(y: ArrayLike, positive: Any = None) -> tuple[str, ...]:
    """Numbers go in their own order, and names as in a manifest. The last is the positive one."""
    values = np.unique(np.asarray(y))
    names = values.astype(str).tolist()
    names = names if values.dtype.kind in "biuf" else in_order(names)
    if positive is None:
        return tuple(names)
    if positive not in list(values):
        raise HaarbeatError(f"positive={positive!r} is no class: choose from {', '.join(names)}")
    last = values[values == positive].astype(str).item()
    return tuple(sorted(names, key=lambda name: name == last))

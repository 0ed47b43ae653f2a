"""A user's arrays, checked and put in the table of windows that protocols and probes read."""

from collections.abc import Sized
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from haarbeat.core.classes import in_order
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import warn
from haarbeat.core.recording import Array

MAX_LEADS, MIN_SAMPLES = 16, 50  # of a window; they tell its two axes apart


class AxisOrderError(HaarbeatError, ValueError):
    """It is a ValueError too, which scikit-learn expects of a transformer."""


def window_table(X: Sized, y: ArrayLike, groups: ArrayLike) -> pd.DataFrame:
    """Classes and patients become text, as in a run. A window's `start_s` is its row number."""
    labels, patients = as_labels(y), np.asarray(groups)
    if not labels.shape == patients.shape == (len(X),):
        raise HaarbeatError(
            f"X has {len(X)} windows, y has the shape {labels.shape} and groups {patients.shape}: "
            "give one class and one patient for each window"
        )
    if pd.isna(labels).any() or pd.isna(patients).any():
        raise HaarbeatError("y or groups has missing values: leave those windows out")
    table = pd.DataFrame({"patient": _as_text(patients), "label": labels.astype(str)})
    if table.label.nunique() < 2:
        raise HaarbeatError("y has fewer than two classes: give windows of both")
    mixed = table.groupby("patient").label.transform("nunique") > 1
    if mixed.any():
        warn(
            f"{table.patient[mixed].nunique()} patients, such as {table.patient[mixed].iloc[0]}, "
            "have windows of several classes. Each stays on one side of every split. If two "
            "people share an id, give each their own"
        )
    records = table.patient.mask(mixed, table.patient + " " + table.label)
    return table.assign(record=records, start_s=table.index, source="", split="")


def check_axis_order(shape: tuple[int, ...]) -> None:
    """Refuse windows that look like (windows, samples, leads), the order of Keras and wfdb."""
    if len(shape) == 3 and shape[2] <= MAX_LEADS and shape[1] >= MIN_SAMPLES:
        raise AxisOrderError(
            f"X has the shape {shape}, which looks like (windows, samples, leads), but haarbeat "
            "takes (windows, leads, samples): transpose it with X.swapaxes(1, 2). If X holds "
            "features and not samples, flatten it with X.reshape(len(X), -1)"
        )


def as_labels(y: ArrayLike) -> Array:
    """Return the labels as an array. Numbers that pandas holds as objects become numbers again."""
    labels = np.asarray(y)
    return pd.Series(labels).infer_objects().to_numpy() if labels.ndim == 1 else labels


def class_names(y: ArrayLike, positive: Any = None) -> tuple[str, ...]:
    """Return the classes, the positive one last. Names are ordered as in a manifest."""
    values = np.unique(as_labels(y))
    names = values.astype(str).tolist()
    names = names if values.dtype.kind in "biuf" else in_order(names)
    if positive is None:
        return tuple(names)
    if positive not in list(values):
        raise HaarbeatError(
            f"positive={positive!r} is not one of the classes: choose from {', '.join(names)}"
        )
    last = values[values == positive].astype(str).item()
    return tuple(sorted(names, key=lambda name: name == last))


def _as_text(patients: Array) -> Array:
    """In a column of mixed types, 7, 7.0 and "7" are one patient."""
    if patients.dtype == object:
        whole = [int(p) if isinstance(p, float) and p.is_integer() else p for p in patients]
        return np.array([str(patient).strip() for patient in whole])
    return patients.astype(str)

"""How a result is shown in a notebook or a terminal."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

SCORES = ("macro_auc", "accuracy", "sensitivity", "specificity", "precision", "f1", "mcc", "auc")
CLASS_NAMES = {"chf": "heart failure", "cad": "coronary artery disease"}


def class_name(label: str) -> str:
    """Return a class's name in words. A user's own label stays as it is."""
    return CLASS_NAMES.get(label, label)


def probability_of(label: str, value: float) -> str:
    """Return a text such as "probability of heart failure 0.116"."""
    return f"probability of {class_name(label)} {value:.3f}"


def as_html(title: str, table: pd.DataFrame, sentences: Iterable[str] = ()) -> str:
    cells = table.to_html(float_format="{:.3f}".format, na_rep="") if len(table) else ""
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f"<p><b>{escape(title)}</b></p>{cells}<ul>{items}</ul>"


def score_table(metrics: Mapping[str, Any]) -> pd.DataFrame:
    scores = {name: metrics[name] for name in SCORES if name in metrics}
    return with_intervals("score", scores, metrics["intervals"])


def with_intervals(
    title: str, values: Mapping[str, float | None], intervals: Mapping[str, Any]
) -> pd.DataFrame:
    rows = {name: [value, *(intervals.get(name) or [None] * 2)] for name, value in values.items()}
    return pd.DataFrame(rows, [title, "95 % from", "to"], dtype=float).T

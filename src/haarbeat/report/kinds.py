"""Runs of either kind side by side: with one class a window, or with several labels a record."""

from types import ModuleType

import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.run import Run
from haarbeat.report import comparison


def compared(runs: list[Run]) -> tuple[pd.DataFrame, str]:
    """The comparison as a table, and as text."""
    tables, texts = [], []
    for multilabel in (False, True):
        if own := [run for run in runs if run.multilabel == multilabel]:
            kind = _kind(multilabel)
            tables.append(kind.comparison(own))
            texts.append(kind.as_text(tables[-1]))
    return pd.concat(tables, ignore_index=True), "\n\n".join(texts)


def paired_text(first: Run, second: Run) -> str:
    if first.multilabel != second.multilabel:
        raise HaarbeatError(
            "only one of these runs has several labels a record: give two of a kind"
        )
    return _kind(first.multilabel).paired_text(first, second)


def _kind(multilabel: bool) -> ModuleType:
    if not multilabel:
        return comparison
    from haarbeat.report import labels  # it draws, and Matplotlib is slow to import

    return labels

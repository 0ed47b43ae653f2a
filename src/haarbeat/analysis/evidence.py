"""What the audit's probes may look at."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from haarbeat.core.recording import Array
from haarbeat.preprocess.preparation import Preparation

Batch = tuple[str, Array, float]  # a patient, some of their windows, and the rate


@dataclass(frozen=True)
class Evidence:
    """`records` has one row a record, with its patient, its label and whatever else is known.

    Every patient is tested in one of the folds. If `tested` names some, only the others train.
    """

    classes: tuple[str, ...]
    records: pd.DataFrame
    folds: int
    tested: list[str] | None = None
    batches: list[tuple[Array, float]] = field(default_factory=list)  # windows, and their rate
    patients: Array = field(default_factory=lambda: np.empty(0, str))  # of each window
    preparation: Preparation | None = None  # that made the windows, unless a user did

    def with_windows(self, batches: Iterable[Batch]) -> "Evidence":
        filled = [batch for batch in batches if len(batch[1])]
        patients = np.array([patient for patient, windows, _ in filled for _ in windows])
        return replace(self, batches=[batch[1:] for batch in filled], patients=patients)

    @cached_property
    def labels(self) -> Array:
        """Of each window."""
        return self.labels_of(self.patients)

    def labels_of(self, patients: Array) -> Array:
        names = self.records.groupby("patient").label.last()
        return pd.Index(self.classes).get_indexer(names.loc[patients])

    def can_test(self, labels: Array, patients: Array) -> bool:
        """Whether every class is there, on both sides if the test patients are fixed."""
        sides = [labels]
        if self.tested:
            held_out = np.isin(patients, self.tested)
            sides = [labels[held_out], labels[~held_out]]
        return all(len(set(side)) == len(self.classes) for side in sides)


def spread(patients: pd.Series, most: int) -> Array:
    """Whether each window is among so many of its patient's, evenly spaced."""
    chosen = np.zeros(len(patients), bool)
    for rows in patients.groupby(patients).indices.values():
        chosen[rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]] = True
    return chosen

"""What the audit's probes may look at."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from haarbeat.core.recording import Array
from haarbeat.preprocess.preparation import Preparation

Batch = tuple[str, str, Array, float]  # a patient, a label, some such windows, and their rate


@dataclass(frozen=True)
class Evidence:
    """The records and windows that the probes read.

    `records` has one row per record, with its patient, its label and whatever else is known.

    Every patient is tested in one of the folds. If `tested` names some, only the others train.
    """

    classes: tuple[str, ...]
    records: pd.DataFrame
    folds: int
    tested: list[str] | None = None
    batches: list[tuple[Array, float]] = field(default_factory=list)  # windows, and their rate
    patients: Array = field(default_factory=lambda: np.empty(0, str))  # of each window
    labels: Array = field(default_factory=lambda: np.empty(0, int))  # of each window
    preparation: Preparation | None = None  # that made the windows, unless a user did

    def with_windows(self, batches: Iterable[Batch]) -> "Evidence":
        filled = [batch for batch in batches if len(batch[2])]
        sizes = [len(batch[2]) for batch in filled]
        patients, names = (np.repeat([batch[i] for batch in filled], sizes) for i in (0, 1))
        windows = [batch[2:] for batch in filled]
        return replace(self, batches=windows, patients=patients, labels=self.class_numbers(names))

    def class_numbers(self, names: Array) -> Array:
        return pd.Index(self.classes).get_indexer(names)

    def can_test(self, labels: Array, patients: Array) -> bool:
        """Whether every class is there, on both sides if the test patients are fixed."""
        sides = [labels]
        if self.tested:
            held_out = np.isin(patients, self.tested)
            sides = [labels[held_out], labels[~held_out]]
        return all(len(set(side)) == len(self.classes) for side in sides)


def spread(patients: pd.Series, count: int) -> Array:
    """Choose up to `count` evenly spaced windows of each patient. Return a boolean per window."""
    chosen = np.zeros(len(patients), bool)
    for rows in patients.groupby(patients).indices.values():
        chosen[rows[np.linspace(0, len(rows) - 1, min(len(rows), count)).astype(int)]] = True
    return chosen


def sample_records(records: pd.DataFrame, count: int) -> Array:
    """Choose up to `count` records, evenly from the classes and from as many patients as can be."""
    shuffled = records[["patient", "label"]].sample(frac=1, random_state=0)
    for key in (["patient", "label"], "label"):
        shuffled = shuffled.iloc[shuffled.groupby(key).cumcount().argsort(kind="stable")]
    return records.index.isin(shuffled.index[:count])

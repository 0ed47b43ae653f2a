"""Test predictions, by window and by patient. Scoring them needs no model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from haarbeat.core.recording import Array
from haarbeat.evaluation.decision import classify


@dataclass(frozen=True)
class Answers:
    """What one fold's model says of the rows that it tests."""

    rows: Array
    probabilities: Array
    threshold: float = 0.5


@dataclass(frozen=True)
class Predictions:
    """`table` is predictions.csv; `thresholds` has one value a fold."""

    table: pd.DataFrame
    classes: tuple[str, ...]
    thresholds: tuple[float, ...]

    @classmethod
    def gather(
        cls, windows: pd.DataFrame, classes: tuple[str, ...], folds: list[Answers]
    ) -> "Predictions":
        """Each window's prediction, from the fold that tested it."""
        tables = []
        for number, fold in enumerate(folds):
            rows = windows.iloc[fold.rows]
            tables.append(
                rows[["patient", "record", "start_s"]].assign(
                    fold=number,
                    label=rows.label,
                    predicted=np.take(classes, classify(fold.probabilities, fold.threshold)),
                    **{f"p_{name}": fold.probabilities[:, i] for i, name in enumerate(classes)},
                )
            )
        table = pd.concat(tables).sort_index().reset_index(drop=True)
        return cls(table, classes, tuple(fold.threshold for fold in folds))

    @property
    def columns(self) -> list[str]:
        return [f"p_{name}" for name in self.classes]

    @property
    def probabilities(self) -> Array:
        return self.table[self.columns].to_numpy(float)

    @cached_property
    def labels(self) -> Array:
        return self.codes(self.table.label)

    @cached_property
    def predicted(self) -> Array:
        return self.codes(self.table.predicted)

    def codes(self, names: pd.Series) -> Array:
        return pd.Index(self.classes).get_indexer(names)

    @cached_property
    def patients(self) -> pd.DataFrame:
        """One row a patient: `predicted` by mean probability, `voted` by majority of windows."""
        patients = self.pool([self.table.patient])
        votes = pd.crosstab(self.table.patient, self.predicted)
        votes = votes.reindex(columns=range(len(self.classes)), fill_value=0).to_numpy()
        # Adding less than one vote lets the mean probability break ties.
        winners = (votes + patients[self.columns].to_numpy() / 2).argmax(1)
        correct = pd.Series(self.labels == self.predicted).groupby(self.table.patient.to_numpy())
        return patients.assign(voted=np.take(self.classes, winners), accuracy=correct.mean())

    @property
    def window_thresholds(self) -> Array:
        return np.take(self.thresholds, self.table.fold)

    def pool(self, keys: list[pd.Series]) -> pd.DataFrame:
        """Class each group of windows by its mean probability."""
        groups = self.table.assign(threshold=self.window_thresholds).groupby(keys)
        means = groups[self.columns].mean()
        predicted = classify(means.to_numpy(), groups.threshold.mean().to_numpy())
        pooled = groups.agg(label=("label", "first"), windows=("label", "size")).join(means)
        return pooled.assign(predicted=np.take(self.classes, predicted))

"""Test predictions, by window, by recording and by patient. Scoring them needs no model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.evaluation.cases import SCORES, Cases
from haarbeat.evaluation.decision import classify
from haarbeat.evaluation.estimate import Estimate

LEVELS = ("by_record", "patient_mean", "patient_vote")  # the ways to pool windows


@dataclass(frozen=True)
class Answers:
    """What one fold's model says of the rows that it tests."""

    rows: Array
    probabilities: Array
    threshold: float = 0.5


@dataclass(frozen=True)
class Predictions:
    """`table` is predictions.csv; `thresholds` has one value per fold."""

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
        """One row per patient and label: `predicted` by mean probability, `voted` by majority."""
        patients = self.pool([self.table.patient])
        owners, classes = self.patient_rows, len(self.classes)
        votes = np.bincount(owners * classes + self.predicted, minlength=len(patients) * classes)
        # Adding less than one vote lets the mean probability break ties.
        winners = (votes.reshape(-1, classes) + patients[self.columns].to_numpy() / 2).argmax(1)
        accuracy = np.bincount(owners, self.labels == self.predicted) / patients.windows
        return patients.assign(voted=np.take(self.classes, winners), accuracy=accuracy)

    @cached_property
    def patients_right(self) -> pd.DataFrame:
        """Whether each patient is `predicted` and `voted` correctly, under each of their labels."""
        right = self.patients[["predicted", "voted"]].eq(self.patients.label, axis=0)
        return right.groupby(level=0).all()

    @cached_property
    def patient_rows(self) -> Array:
        """For each window, the position of its row in `patients`."""
        return self.table.groupby(["patient", "label"]).ngroup().to_numpy()

    @cached_property
    def records(self) -> pd.DataFrame:
        """One row per recording, classed by the mean probability of its windows."""
        pooled = self.pool([self.table.record, self.table.patient]).reset_index()
        probabilities = pooled[self.columns].to_numpy()
        shown = probabilities[:, 1] if len(self.classes) == 2 else probabilities.max(1)
        folds = self.table.fold.groupby(self.record_rows).first().to_numpy()
        first = ["record", "patient", "fold", "label", "predicted", "probability"]
        return pooled.assign(fold=folds, probability=shown)[[*first, *self.columns, "windows"]]

    @cached_property
    def record_rows(self) -> Array:
        """For each window, the position of its row in `records`."""
        return self.table.groupby(["record", "patient", "label"]).ngroup().to_numpy()

    def cases(self, level: str = "") -> Cases:
        """Return the test cases of one of `LEVELS`, or the windows if none is named."""
        if level not in self._cases:
            if level == "by_record":
                table = self.records
            else:
                table = self.patients.reset_index() if level else self.table
            self._cases[level] = Cases(
                self.codes(table.label),
                self.codes(table.voted if level == "patient_vote" else table.predicted),
                table[self.columns].to_numpy(float),
                pd.Categorical(table.patient),
            )
        return self._cases[level]

    def estimate(self, score: str) -> Estimate:
        """Return a score by its path in metrics.json, such as `auc` or `by_record.ppv`."""
        level, _, name = score.rpartition(".")
        if level not in ("", *LEVELS) or name not in SCORES:
            raise HaarbeatError(
                f"there is no score {score!r}: choose from {', '.join(SCORES)}. These count "
                "windows; to count recordings or patients, write by_record.auc or patient_mean.auc"
            )
        return self.cases(level).estimate(name)

    @property
    def window_thresholds(self) -> Array:
        return np.take(self.thresholds, self.table.fold)

    def pool(self, keys: list[pd.Series]) -> pd.DataFrame:
        """Class each group of windows by its mean probability. Labels are never mixed."""
        groups = self.table.assign(threshold=self.window_thresholds).groupby([*keys, "label"])
        means = groups[self.columns].mean()
        predicted = classify(means.to_numpy(), groups.threshold.mean().to_numpy())
        pooled = groups.size().rename("windows").to_frame().join(means).reset_index("label")
        return pooled.assign(predicted=np.take(self.classes, predicted))

    @cached_property
    def _cases(self) -> dict[str, Cases]:
        return {}

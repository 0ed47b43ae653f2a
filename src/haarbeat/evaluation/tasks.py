"""What a model is asked: one of two classes, one of several, or any number of labels.

A task owns all that differs between these: the loss, the scores, the tables and the figures.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.evaluation import multilabel
from haarbeat.evaluation.decision import Decision, DecisionRule
from haarbeat.evaluation.intervals import intervals
from haarbeat.evaluation.metrics import HEADLINE, accuracy_by_duration, score
from haarbeat.evaluation.multilabel import SEPARATOR, LabelPredictions
from haarbeat.evaluation.predictions import Answers, Predictions
from haarbeat.evaluation.protocols import Fold
from haarbeat.evaluation.subgroups import groups_of, subgroups

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class FoldOutput:
    """What one fold's model says of its validation and test windows, before calibration."""

    fold: Fold
    validation: Array
    test: Array
    decision: Decision


@dataclass(frozen=True)
class Scores:
    metrics: dict[str, Any]  # metrics.json
    tables: dict[str, pd.DataFrame]  # each is saved as <name>.csv
    folds: list[dict[str, Any]]  # a few scores for each fold


@dataclass(frozen=True)
class Task(ABC):
    classes: tuple[str, ...]

    headline: ClassVar[str] = "auc"  # the score that runs are ranked by
    predictions_table: ClassVar[str]
    figures: ClassVar[tuple[str, ...]]  # the files in a run's figures/

    @property
    def positive(self) -> str | None:
        """The class that sensitivity and precision refer to, if there is one."""
        return None

    @abstractmethod
    def targets(self, cohort: Cohort, windows: pd.DataFrame) -> Array:
        """What the model should say of each window."""

    @abstractmethod
    def loss(self, logits: "Tensor", targets: "Tensor", weights: "Tensor") -> "Tensor":
        """The mean loss of a batch, with one weight for each class."""

    @abstractmethod
    def check_rule(self, rule: DecisionRule, validation_targets: list[Array]) -> None:
        """Refuse a way to calibrate that these folds' validation windows cannot support."""

    @abstractmethod
    def validation_scores(
        self, windows: pd.DataFrame, targets: Array, probabilities: Array
    ) -> dict[str, Any]:
        """The scores that a choice between models may rest on."""

    @abstractmethod
    def score(
        self, cohort: Cohort, windows: pd.DataFrame, rejects: pd.DataFrame, folds: list[FoldOutput]
    ) -> Scores:
        """Score the test windows. `rejects` counts each record's kept and rejected windows."""


class MultiClass(Task):
    """Each record has one of the classes."""

    predictions_table = "predictions"
    figures = ("roc", "precision_recall", "confusion", "calibration", "duration")

    def targets(self, cohort: Cohort, windows: pd.DataFrame) -> Array:
        return pd.Index(self.classes).get_indexer(windows.label)

    def loss(self, logits: "Tensor", targets: "Tensor", weights: "Tensor") -> "Tensor":
        from torch.nn.functional import cross_entropy  # slow to import

        # The default reduction would cancel the weights in a batch of one class.
        return cross_entropy(logits, targets, weights, reduction="none").mean()

    def check_rule(self, rule: DecisionRule, validation_targets: list[Array]) -> None:
        count = len(self.classes)
        rule.check(count, all(len(np.unique(one)) == count for one in validation_targets))

    def validation_scores(
        self, windows: pd.DataFrame, targets: Array, probabilities: Array
    ) -> dict[str, Any]:
        from sklearn.metrics import log_loss  # slow to import

        weights, classes = 1 / np.bincount(targets)[targets], range(len(self.classes))
        return {
            "loss": float(log_loss(targets, probabilities, sample_weight=weights, labels=classes)),
            "accuracy": float((probabilities.argmax(1) == targets).mean()),
        }

    def predictions(self, windows: pd.DataFrame, folds: list[FoldOutput]) -> Predictions:
        answers = [
            Answers(one.fold.test, one.decision.calibrate(one.test), one.decision.threshold)
            for one in folds
        ]
        return Predictions.gather(windows, self.classes, answers)

    def score(
        self, cohort: Cohort, windows: pd.DataFrame, rejects: pd.DataFrame, folds: list[FoldOutput]
    ) -> Scores:
        predictions = self.predictions(windows, folds)
        totals = rejects.groupby("label")[["windows", "kept"]].sum()
        rejected = (1 - totals.kept / totals.windows).to_dict()
        metrics = score(predictions) | {"intervals": intervals(predictions), "rejected": rejected}
        tables = {
            "predictions": predictions.table,
            "patients": predictions.patients.reset_index(),
            "subgroups": subgroups(predictions, cohort.table()),
            "durations": accuracy_by_duration(predictions, rejects.window_s.mean()),
        }
        numbers = range(len(folds) if len(folds) > 1 else 0)
        return Scores(metrics, tables, [_fold_scores(predictions, n) for n in numbers])


class Binary(MultiClass):
    """Each record has one of two classes, and the second is the positive one."""

    @property
    def positive(self) -> str:
        return self.classes[1]


class MultiLabel(Task):
    """Each record has any number of the labels."""

    headline = "macro_auc"
    predictions_table = "records"
    figures = ("labels",)

    def targets(self, cohort: Cohort, windows: pd.DataFrame) -> Array:
        has = {r.record: [name in r.statements for name in self.classes] for r in cohort.records}
        return np.array([has[record] for record in windows.record], np.int8)

    def loss(self, logits: "Tensor", targets: "Tensor", weights: "Tensor") -> "Tensor":
        """A target that is NaN is unknown, and teaches nothing."""
        from torch.nn.functional import binary_cross_entropy_with_logits  # slow to import

        targets = targets[:, : logits.shape[1]].to(logits.dtype).movedim(1, -1)
        weights = weights[: logits.shape[1]] * ~targets.isnan()
        return binary_cross_entropy_with_logits(
            logits.movedim(1, -1), targets.nan_to_num(), weights
        )

    def check_rule(self, rule: DecisionRule, validation_targets: list[Array]) -> None:
        if rule.calibrate or rule.sensitivity:
            raise HaarbeatError(
                "the settings under `decision` need one class per record, and this cohort is "
                "multi-label: leave them at their defaults"
            )

    def validation_scores(
        self, windows: pd.DataFrame, targets: Array, probabilities: Array
    ) -> dict[str, Any]:
        from sklearn.metrics import log_loss  # slow to import

        held = LabelPredictions(self._by_record(windows, targets, probabilities), self.classes)
        loss = log_loss(held.truth.ravel(), held.probabilities.ravel(), labels=[False, True])
        return {"loss": float(loss), "macro_auc": held.macro_auc}

    def score(
        self, cohort: Cohort, windows: pd.DataFrame, rejects: pd.DataFrame, folds: list[FoldOutput]
    ) -> Scores:
        targets = self.targets(cohort, windows)
        parts = [
            self._by_record(windows.iloc[one.fold.test], targets[one.fold.test], one.test)
            for one in folds
        ]
        table = pd.concat(part.assign(fold=number) for number, part in enumerate(parts))
        first = ["record", "patient", "fold", "labels"]
        table = table[[*first, *table.columns.drop(first)]].sort_values("record", ignore_index=True)
        predictions = LabelPredictions(table, self.classes)
        groups = multilabel.label_subgroups(predictions, groups_of(table, cohort.table()))
        by_fold = [{"macro_auc": LabelPredictions(part, self.classes).macro_auc} for part in parts]
        return Scores(
            multilabel.score_labels(predictions),
            {"records": table, "subgroups": groups},
            by_fold if len(folds) > 1 else [],
        )

    def _by_record(
        self, windows: pd.DataFrame, targets: Array, probabilities: Array
    ) -> pd.DataFrame:
        """A record's probabilities are the mean of its windows'."""
        labels = [SEPARATOR.join(np.compress(row, self.classes)) for row in targets]
        who = windows[["record", "patient"]].assign(labels=labels)
        table = pd.DataFrame(probabilities, pd.MultiIndex.from_frame(who), self.classes)
        return table.add_prefix("p_").groupby(list(who)).mean().round(9).reset_index()


class HasClasses(Protocol):
    """A cohort, a run's info, or a bundle's recipe."""

    @property
    def classes(self) -> tuple[str, ...]: ...

    @property
    def multilabel(self) -> bool: ...


def task_of(subject: HasClasses) -> Task:
    if subject.multilabel:
        return MultiLabel(subject.classes)
    return (Binary if len(subject.classes) == 2 else MultiClass)(subject.classes)


def _fold_scores(predictions: Predictions, number: int) -> dict[str, Any]:
    table = predictions.table
    scores = score(replace(predictions, table=table[table.fold == number]))
    # A fold with one class, as in leave-one-out, would flatter the scores of that class.
    keys = HEADLINE if scores["auc"] is not None else ("accuracy",)
    return {key: scores[key] for key in (*keys, "patients_correct", "patients_total")}

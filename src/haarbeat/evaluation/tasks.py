"""What a model is asked: one of two classes, one of several, or any number of labels.

A task owns all that differs between these: the loss, the scores, the tables and the figures.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, log_softmax

from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import warn
from haarbeat.core.recording import Array
from haarbeat.evaluation import metrics
from haarbeat.evaluation.cases import scored_classes
from haarbeat.evaluation.covariates import compare_with_covariates
from haarbeat.evaluation.curves import AXES, curves, decision_curve
from haarbeat.evaluation.decision import DecisionRule, classify
from haarbeat.evaluation.multilabel import SEPARATOR, LabelPredictions, score_labels
from haarbeat.evaluation.participants import characteristics, flow
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.ranking import Ranking, mean_auc
from haarbeat.evaluation.roles import KEY, FoldOutput, Roles
from haarbeat.evaluation.subgroups import groups_of, subgroup_curves, subgroup_scores

if TYPE_CHECKING:
    from torch import Tensor

__all__ = ["Binary", "FoldOutput", "MultiClass", "MultiLabel", "Scores", "Task", "task_of"]

SUBGROUP_SCORES = ("auc", "auprc", "sensitivity", "specificity", "ppv", "npv")


@dataclass(frozen=True)
class Scores:
    """All that is reported about a model's test predictions.

    Attributes:
        metrics: The contents of metrics.json.
        tables: Each is saved as <name>.csv.
        folds: A few scores for each fold, if there are several.
    """

    metrics: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    folds: list[dict[str, Any]]


@dataclass(frozen=True)
class _Tested:
    """What a kind of task makes of its predictions. The rest is the same for every kind."""

    scores: Scores
    records: pd.DataFrame  # one row per scored recording
    ranking: Ranking  # of those recordings
    describe: Callable[[Array], dict[str, Any]]  # a subgroup, given its rows in `records`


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

    @property
    def scored(self) -> tuple[str, ...]:
        """The classes that are each scored against the rest."""
        return self.classes

    @abstractmethod
    def loss(self, logits: "Tensor", targets: "Tensor", weights: "Tensor") -> "Tensor":
        """Return the mean loss of a batch, given one weight for each class."""

    @abstractmethod
    def linear_loss(self, logits: Array, indicators: Array) -> tuple[Array, Array]:
        """Return each row's `loss` and its gradient. `indicators` has a 0 or 1 per class."""

    @abstractmethod
    def class_weights(self, targets: Array) -> Array:
        """Return the weight of each class in `loss` that makes the classes count equally."""

    @abstractmethod
    def epoch_scores(self, targets: Array, logits: Array) -> dict[str, float]:
        """Return the scores by window to log after an epoch. An undefined one is left out."""

    @abstractmethod
    def check_rule(self, rule: DecisionRule, validation_targets: list[Array]) -> None:
        """Refuse a way to calibrate that these folds' validation windows cannot support."""

    @abstractmethod
    def validation_scores(
        self, windows: pd.DataFrame, targets: Array, probabilities: Array
    ) -> dict[str, Any]:
        """Return the scores that a choice between models may rest on."""

    @abstractmethod
    def read(
        self, table: pd.DataFrame, thresholds: Sequence[float]
    ) -> "Predictions | LabelPredictions":
        """Return the predictions that a run saved as its `predictions_table`."""

    def score(
        self, cohort: Cohort, windows: pd.DataFrame, rejects: pd.DataFrame, folds: list[FoldOutput]
    ) -> Scores:
        """Score a run's test windows.

        Args:
            cohort: The run's cohort.
            windows: One row per accepted window. The folds hold positions in it.
            rejects: Each recording's count of windows: in all, kept, and rejected by reason.
            folds: What each fold's model predicted.
        """
        columns = [f"p_{name}" for name in self.classes]
        predictions = pd.concat(
            windows.iloc[one.fold.test][[*KEY, "start_s"]]
            .assign(fold=number)
            .assign(**dict(zip(columns, one.decision.calibrate(one.test).T, strict=True)))
            for number, one in enumerate(folds)
        ).sort_index()
        _warn_of_dominant_patient(predictions.patient)
        thresholds = [one.decision.threshold for one in folds]
        roles = Roles.in_run(cohort, windows, rejects, folds, self._scored_columns)
        totals = rejects.groupby("label")[["windows", "kept"]].sum()
        scores = self._score(cohort, predictions, thresholds, roles, rejects.window_s.mean())
        rejected = (1 - totals.kept / totals.windows).fillna(1).to_dict()
        return replace(scores, metrics=scores.metrics | {"rejected": rejected})

    def score_predictions(
        self,
        cohort: Cohort,
        predictions: pd.DataFrame,
        thresholds: Sequence[float] = (0.5,),
        not_scored: pd.DataFrame | None = None,
    ) -> Scores:
        """Score the predictions of a model that was not trained on this cohort.

        Args:
            cohort: It supplies the labels, the subgroups and the covariates.
            predictions: One row per scored recording or window, with `patient`, `record`, and
                `p_<class>` for each class. `start_s` and `fold` are optional.
            thresholds: For two classes, each fold's threshold.
            not_scored: The `patient`, `record` and `reason` of the other test recordings.
        """
        if predictions.empty:
            raise HaarbeatError(
                "the model scored none of the recordings: run `haarbeat predict` on one to see why"
            )
        defaults = {name: 0 for name in ("start_s", "fold") if name not in predictions}
        roles = Roles.in_validation(cohort, predictions, not_scored)
        return self._score(cohort, predictions.assign(**defaults), thresholds, roles)

    def _score(
        self,
        cohort: Cohort,
        predictions: pd.DataFrame,
        thresholds: Sequence[float],
        roles: Roles,
        window_s: float | None = None,
    ) -> Scores:
        tested = self._test(predictions.reset_index(drop=True), thresholds, roles, window_s)
        found, tables, ranking = tested.scores.metrics, tested.scores.tables, tested.ranking
        rows = roles.positions(tested.records)
        groups = groups_of(roles.table.iloc[rows], cohort.subgroups)
        found["by_record"] |= {
            "not_scored": len(roles.not_scored),
            "left_out": int(cohort.left_out["count"].sum()),
        }
        tables |= curves(ranking, self.scored) | {
            "subgroups": subgroup_scores(groups, tested.describe),
            "flow": flow(roles.table, cohort.left_out),
            "characteristics": characteristics(roles.table, cohort.covariates + cohort.subgroups),
        }
        if self.positive is not None:
            tables["subgroup_curves"] = subgroup_curves(groups, ranking, self.scored)
            tables["decision_curve"] = decision_curve(ranking.truth[:, 0], ranking.scores[:, 0])
        if cohort.covariates:
            covariates, truth = roles.table[list(cohort.covariates)], self._truth(roles.table)
            tables["covariates"], found["covariates"] = compare_with_covariates(
                covariates, truth, rows, ranking, roles.splits
            )
        return tested.scores

    @property
    def _scored_columns(self) -> list[int]:
        return [self.classes.index(name) for name in self.scored]

    @abstractmethod
    def _truth(self, records: pd.DataFrame) -> Array:
        """Whether each row of the cohort's table has each scored class."""

    @abstractmethod
    def _test(
        self,
        predictions: pd.DataFrame,
        thresholds: Sequence[float],
        roles: Roles,
        window_s: float | None,
    ) -> _Tested: ...


class MultiClass(Task):
    """Each recording has one of the classes."""

    predictions_table = "predictions"
    figures: ClassVar[tuple[str, ...]] = (*AXES, "confusion", "duration", "subgroups", "covariates")

    @property
    def scored(self) -> tuple[str, ...]:
        return tuple(self.classes[k] for k in scored_classes(len(self.classes)))

    def loss(self, logits: "Tensor", targets: "Tensor", weights: "Tensor") -> "Tensor":
        from torch.nn.functional import cross_entropy  # slow to import

        # The default reduction would cancel the weights in a batch of one class.
        return cross_entropy(logits, targets, weights, reduction="none").mean()

    def linear_loss(self, logits: Array, indicators: Array) -> tuple[Array, Array]:
        logs = log_softmax(logits, axis=1)
        return -(indicators * logs).sum(1), np.exp(logs) - indicators

    def class_weights(self, targets: Array) -> Array:
        counts = np.bincount(targets, minlength=len(self.classes))
        return counts.mean() / counts.clip(1)

    def epoch_scores(self, targets: Array, logits: Array) -> dict[str, float]:
        columns = self._scored_columns
        auc = mean_auc(targets[:, None] == columns, log_softmax(logits, axis=1)[:, columns])
        accuracy = float((logits.argmax(1) == targets).mean())
        return {"accuracy": accuracy} | ({} if auc is None else {"auc": auc})

    def check_rule(self, rule: DecisionRule, validation_targets: list[Array]) -> None:
        count = len(self.classes)
        rule.check(count, all(len(np.unique(one)) == count for one in validation_targets))

    def validation_scores(
        self, windows: pd.DataFrame, targets: Array, probabilities: Array
    ) -> dict[str, Any]:
        from sklearn.metrics import log_loss  # slow to import

        weights, classes = 1 / np.bincount(targets)[targets], range(len(self.classes))
        columns = self._scored_columns
        return {
            "loss": float(log_loss(targets, probabilities, sample_weight=weights, labels=classes)),
            "accuracy": float((probabilities.argmax(1) == targets).mean()),
            "auc": mean_auc(targets[:, None] == columns, probabilities[:, columns]),
        }

    def read(self, table: pd.DataFrame, thresholds: Sequence[float]) -> Predictions:
        return Predictions(table, self.classes, tuple(thresholds))

    def _truth(self, records: pd.DataFrame) -> Array:
        return np.column_stack([records.label == name for name in self.scored])

    def _test(
        self,
        predictions: pd.DataFrame,
        thresholds: Sequence[float],
        roles: Roles,
        window_s: float | None,
    ) -> _Tested:
        probabilities = predictions[[f"p_{name}" for name in self.classes]]
        predicted = classify(probabilities.to_numpy(), np.take(thresholds, predictions.fold))
        table = predictions[[*KEY, "start_s", "fold"]].assign(
            label=roles.table.label.array[roles.positions(predictions)],
            predicted=np.take(self.classes, predicted),
        )
        tested = self.read(table.join(probabilities), thresholds)
        not_scored = roles.not_scored[[*KEY, "label", "reason"]].assign(predicted="", windows=0)
        records = pd.concat([tested.records.assign(reason=""), not_scored], ignore_index=True)
        if "manifest_row" in roles.table:  # so that a user can join their own table
            numbers = roles.table.manifest_row.astype("Int64")
            records["manifest_row"] = numbers.array[roles.positions(records)]
        tables = {
            "predictions": tested.table,
            "records": records.astype({"fold": "Int64"}).sort_values("record", ignore_index=True),
            "patients": tested.patients.reset_index(),
        }
        if window_s is not None:
            tables["durations"] = metrics.accuracy_by_duration(tested, window_s)
        by_fold = [_fold_scores(tested, n) for n in range(len(thresholds)) if len(thresholds) > 1]
        cases, windows = tested.cases("by_record"), tested.records.windows.to_numpy()
        right = np.bincount(tested.record_rows, tested.labels == tested.predicted).astype(int)

        def describe(rows: Array) -> dict[str, Any]:
            own, count = cases.take(rows), windows[rows].sum()
            cells = {"patients": len(own.patients.categories), "windows": count}
            cells["accuracy"] = right[rows].sum() / count
            for k, name in enumerate(self.classes):  # accuracy depends on the mix of classes
                of_class = rows[own.labels == k]
                cells[f"windows_{name}"] = windows[of_class].sum()
                cells[f"right_{name}"] = right[of_class].sum()
            positives = own.labels.sum() if self.positive else np.nan
            cells |= {"records": len(rows), "positives": positives}
            for name in SUBGROUP_SCORES:
                cells |= own.estimate(name).columns(name)
            return cells

        scores = Scores(metrics.score(tested), tables, by_fold)
        return _Tested(scores, tested.records, cases.ranking, describe)


class Binary(MultiClass):
    """Each recording has one of two classes, and the second is the positive one."""

    figures = (*MultiClass.figures, "decision_curve")

    @property
    def positive(self) -> str:
        return self.classes[1]


class MultiLabel(Task):
    """Each recording has any number of the labels."""

    headline = "macro_auc"
    predictions_table = "records"
    figures = ("labels",)

    def loss(self, logits: "Tensor", targets: "Tensor", weights: "Tensor") -> "Tensor":
        """A target that is NaN is unknown, and adds nothing to the loss."""
        from torch.nn.functional import binary_cross_entropy_with_logits  # slow to import

        targets = targets[:, : logits.shape[1]].to(logits.dtype).movedim(1, -1)
        weights = weights[: logits.shape[1]] * ~targets.isnan()
        return binary_cross_entropy_with_logits(
            logits.movedim(1, -1), targets.nan_to_num(), weights
        )

    def linear_loss(self, logits: Array, indicators: Array) -> tuple[Array, Array]:
        return ((1 - indicators) * logits - log_expit(logits)).sum(1), expit(logits) - indicators

    def class_weights(self, targets: Array) -> Array:
        return np.ones(len(self.classes))

    def epoch_scores(self, targets: Array, logits: Array) -> dict[str, float]:
        auc = mean_auc(targets[:, : logits.shape[1]] == 1, logits)
        return {} if auc is None else {"macro_auc": auc}

    def check_rule(self, rule: DecisionRule, validation_targets: list[Array]) -> None:
        if rule.calibrate is True or rule.sensitivity:
            raise HaarbeatError(
                "the settings under `decision` need one class per record, and this cohort is "
                "multi-label: leave them at their defaults"
            )

    def validation_scores(
        self, windows: pd.DataFrame, targets: Array, probabilities: Array
    ) -> dict[str, Any]:
        from sklearn.metrics import log_loss  # slow to import

        table = pd.DataFrame(probabilities, columns=self.classes).add_prefix("p_")
        held = self._by_record(table.join(windows[KEY].reset_index(drop=True)), targets)
        loss = log_loss(held.truth.ravel(), held.probabilities.ravel(), labels=[False, True])
        return {"loss": float(loss), "macro_auc": held.macro_auc, "auc": held.macro_auc}

    def read(self, table: pd.DataFrame, thresholds: Sequence[float] = ()) -> LabelPredictions:
        return LabelPredictions(table, self.classes)

    def _truth(self, records: pd.DataFrame) -> Array:
        return np.array([[name in own for name in self.classes] for own in records.statements])

    def _test(
        self,
        predictions: pd.DataFrame,
        thresholds: Sequence[float],
        roles: Roles,
        window_s: float | None,
    ) -> _Tested:
        truth = self._truth(roles.table)[roles.positions(predictions)]
        tested = self._by_record(predictions, truth)
        by_fold = [
            {"macro_auc": self.read(tested.table[tested.table.fold == number]).macro_auc}
            for number in range(len(thresholds))
            if len(thresholds) > 1
        ]

        def describe(rows: Array) -> dict[str, Any]:
            own = tested.ranking.take(rows)
            return {
                **{"patients": len(own.patients.categories), "records": len(rows)},
                "macro_auc": own.auc.value,
                "labels_scored": sum(auc.defined for auc in own.aucs),
                **own.auc.columns("auc"),
                **own.auprc.columns("auprc"),
            }

        scores = Scores(score_labels(tested), {"records": tested.table}, by_fold)
        return _Tested(scores, tested.table, tested.ranking, describe)

    def _by_record(self, predictions: pd.DataFrame, truth: Array) -> LabelPredictions:
        """A recording's probabilities are the mean of its windows'."""
        groups = predictions.groupby(["record", "patient"])
        table = groups[[f"p_{name}" for name in self.classes]].mean().round(9)
        firsts = np.unique(groups.ngroup(), return_index=True)[1]
        table.insert(
            0, "labels", [SEPARATOR.join(np.compress(t, self.classes)) for t in truth[firsts]]
        )
        if "fold" in predictions:
            table.insert(0, "fold", groups.fold.first())
        return self.read(table.reset_index())


class HasClasses(Protocol):
    """A cohort, a run's info, or a bundle's recipe."""

    @property
    def classes(self) -> tuple[str, ...]: ...

    @property
    def multilabel(self) -> bool: ...


def task_of(subject: HasClasses) -> Task:
    """Return the task of a cohort, of a run's info or of a bundle's recipe."""
    if subject.multilabel:
        return MultiLabel(subject.classes)
    return (Binary if len(subject.classes) == 2 else MultiClass)(subject.classes)


def _warn_of_dominant_patient(patients: pd.Series) -> None:
    shares = patients.value_counts(normalize=True)
    if len(shares) > 2 and shares.iloc[0] > 0.5:
        warn(
            f"patient {shares.index[0]} has {100 * shares.iloc[0]:.0f} % of the test windows, and "
            "so decides the scores by window: read `patient_mean` in metrics.json, or set "
            "protocol.windows.test"
        )


def _fold_scores(predictions: Predictions, number: int) -> dict[str, Any]:
    own = replace(predictions, table=predictions.table[predictions.table.fold == number])
    # A fold with one class, as in leave-one-out, would flatter the scores of that class.
    names = metrics.HEADLINE if own.estimate("auc").defined else ("accuracy",)
    counts = metrics.count_patients(own)
    return {name: own.estimate(name).value_or_none for name in names} | {
        name: counts[name] for name in ("patients_correct", "patients_total")
    }

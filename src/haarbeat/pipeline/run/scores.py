"""A run's test scores and tables: with one class a window, or with several labels a record."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss

from haarbeat.evaluation import multilabel
from haarbeat.evaluation.intervals import intervals
from haarbeat.evaluation.metrics import HEADLINE, accuracy_by_duration, score
from haarbeat.evaluation.multilabel import SEPARATOR, LabelPredictions
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.subgroups import groups_of, subgroups
from haarbeat.pipeline.run.data import Data
from haarbeat.pipeline.run.learner import Fitted, predictions


@dataclass(frozen=True)
class ClassScores:
    data: Data
    tested: list[Fitted]

    @cached_property
    def predictions(self) -> Predictions:
        return predictions(self.data, self.tested)

    def metrics(self) -> dict[str, Any]:
        rejected = self.data.share_rejected("label").to_dict()
        found = {"intervals": intervals(self.predictions), "rejected": rejected}
        return score(self.predictions) | found

    def of_fold(self, number: int) -> dict[str, Any]:
        table = self.predictions.table
        scores = score(replace(self.predictions, table=table[table.fold == number]))
        # A fold with one class, as in leave-one-out, would flatter the scores of that class.
        keys = HEADLINE if scores["auc"] is not None else ("accuracy",)
        return {key: scores[key] for key in (*keys, "patients_correct", "patients_total")}

    def validation(self, fitted: Fitted) -> dict[str, Any]:
        """Scores that a choice may rest on."""
        probabilities = fitted.probabilities("validation")
        labels = self.data.labels[fitted.fold.validation]
        weights, classes = 1 / np.bincount(labels)[labels], range(probabilities.shape[1])
        return {
            "loss": float(log_loss(labels, probabilities, sample_weight=weights, labels=classes)),
            "accuracy": float((probabilities.argmax(1) == labels).mean()),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        predictions = self.predictions
        return {
            "predictions": predictions.table,
            "patients": predictions.patients.reset_index(),
            "subgroups": subgroups(predictions, self.data.cohort.table()),
            "durations": accuracy_by_duration(predictions, self.data.rejects.window_s.mean()),
        }


@dataclass(frozen=True)
class LabelScores:
    data: Data
    tested: list[Fitted]

    @cached_property
    def predictions(self) -> LabelPredictions:
        folds = [self._records(model, "test").table for model in self.tested]
        table = pd.concat(table.assign(fold=number) for number, table in enumerate(folds))
        first = ["record", "patient", "fold", "labels"]
        table = table[[*first, *table.columns.drop(first)]].sort_values("record", ignore_index=True)
        return LabelPredictions(table, self.data.cohort.classes)

    def metrics(self) -> dict[str, Any]:
        return multilabel.score_labels(self.predictions)

    def of_fold(self, number: int) -> dict[str, Any]:
        return {"macro_auc": self._records(self.tested[number], "test").macro_auc}

    def validation(self, fitted: Fitted) -> dict[str, Any]:
        """Scores that a choice may rest on."""
        held = self._records(fitted, "validation")
        loss = log_loss(held.truth.ravel(), held.probabilities.ravel(), labels=[False, True])
        return {"loss": float(loss), "macro_auc": held.macro_auc}

    def tables(self) -> dict[str, pd.DataFrame]:
        groups = groups_of(self.predictions.table, self.data.cohort.table())
        return {
            "records": self.predictions.table,
            "subgroups": multilabel.label_subgroups(self.predictions, groups),
        }

    def _records(self, fitted: Fitted, part: str) -> LabelPredictions:
        """A record's probabilities are the mean of its windows'."""
        classes, rows = self.data.cohort.classes, getattr(fitted.fold, part)
        labels = [SEPARATOR.join(np.compress(row, classes)) for row in self.data.labels[rows]]
        who = self.data.windows.iloc[rows][["record", "patient"]].assign(labels=labels)
        scores = pd.DataFrame(fitted.probabilities(part), pd.MultiIndex.from_frame(who), classes)
        means = scores.add_prefix("p_").groupby(list(who)).mean().round(9)
        return LabelPredictions(means.reset_index(), classes)


def scores_of(data: Data, tested: list[Fitted]) -> ClassScores | LabelScores:
    return (LabelScores if data.cohort.multilabel else ClassScores)(data, tested)

"""Train and test one configuration. Nothing here is fitted on a fold's test rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss

from haarbeat.evaluation.decision import Decision, classify
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.protocols import Fold
from haarbeat.pipeline.data import Data
from haarbeat.pipeline.folds import Fitted, fit_folds


@dataclass(frozen=True)
class Trained:
    fitted: Fitted
    decision: Decision


def train(data: Data, folds: list[Fold]) -> list[Trained]:
    rule, classes = data.config.decision, len(data.cohort.classes)
    rule.check(classes, all(len(set(data.labels[fold.validation])) == classes for fold in folds))
    return [
        Trained(one, rule.fit(one.probabilities("validation"), data.labels[one.fold.validation]))
        for one in fit_folds(data, folds)
    ]


def validate(data: Data, fitted: Fitted) -> dict[str, float]:
    """Scores that a choice may rest on."""
    probabilities, labels = fitted.probabilities("validation"), data.labels[fitted.fold.validation]
    weights = 1 / np.bincount(labels)[labels]
    classes = range(probabilities.shape[1])
    return {
        "loss": float(log_loss(labels, probabilities, sample_weight=weights, labels=classes)),
        "accuracy": float((probabilities.argmax(1) == labels).mean()),
    }


def predict(data: Data, models: list[Trained]) -> Predictions:
    """Each window's prediction, from the fold that tested it."""
    classes, tables = data.cohort.classes, []
    for number, model in enumerate(models):
        probabilities = model.decision.calibrate(model.fitted.probabilities("test"))
        rows = data.windows.iloc[model.fitted.fold.test]
        tables.append(
            rows[["patient", "record", "start_s"]].assign(
                fold=number,
                label=rows.label,
                predicted=np.take(classes, classify(probabilities, model.decision.threshold)),
                **{f"p_{name}": probabilities[:, i] for i, name in enumerate(classes)},
            )
        )
    table = pd.concat(tables).sort_index().reset_index(drop=True)
    return Predictions(table, classes, tuple(model.decision.threshold for model in models))

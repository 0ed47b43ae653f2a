"""Train and test one configuration. Nothing here is fitted on a fold's test rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.decision import Decision, classify
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.pretrained import apart
from haarbeat.evaluation.protocols import Fold, Protocol
from haarbeat.pipeline.run.data import Data
from haarbeat.pipeline.run.folds import Fitted, fit_folds


@dataclass(frozen=True)
class Trained:
    fitted: Fitted
    decision: Decision


def split(data: Data, protocol: Protocol) -> list[Fold]:
    """The protocol's folds. A pretrained model is tested on nobody whom it knows already."""
    folds = protocol.split(data.windows)
    if data.config.model.kind == "transfer":
        folds = [fold for fold in (apart(fold, data.windows) for fold in folds) if len(fold.test)]
        if not folds:
            raise HaarbeatError(
                "the encoder knows every test patient: use protocol=official_folds, or add patients"
            )
    return folds


def train(data: Data, folds: list[Fold]) -> list[Trained]:
    rule, classes = data.config.decision, len(data.cohort.classes)
    if data.cohort.multilabel and (rule.calibrate or rule.sensitivity):
        raise HaarbeatError("decision needs one class a record: leave it as it is for this cohort")
    rule.check(classes, all(len(np.unique(data.labels[f.validation])) == classes for f in folds))
    return [
        Trained(one, rule.fit(one.probabilities("validation"), data.labels[one.fold.validation]))
        for one in fit_folds(data, folds)
    ]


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

"""The contents of metrics.json, for cases that each have one class.

Scores are fractions. With two classes the last is positive; with more, a score is the mean over
the classes. A score that the data leave undefined is None, and so is a mean that would need it.
"""

from typing import Any

import numpy as np
import pandas as pd

from haarbeat.evaluation.calibration import calibration_error, calibration_line
from haarbeat.evaluation.cases import RATES, SCORES, Cases
from haarbeat.evaluation.decision import classify
from haarbeat.evaluation.intervals import exact_interval
from haarbeat.evaluation.predictions import LEVELS, Predictions

HEADLINE = ("accuracy", "sensitivity", "specificity", "precision", "f1", "mcc", "auc")
MINUTES = (0.25, 0.5, 1, 2, 5, 10, 30, 60)


def score(predictions: Predictions) -> dict[str, Any]:
    """Return the scores by window, by recording and by patient, and their 95 % intervals."""
    windows, records = predictions.cases(), predictions.cases("by_record")
    levels = {level: _values(predictions.cases(level)) for level in LEVELS}
    intervals = _intervals(predictions)
    for name, (value, interval) in calibration_line(records.ranking).items():
        levels["by_record"][name], intervals["by_record"][name] = value, interval
    levels["by_record"] |= {
        "calibration_error": calibration_error(records.ranking),
        "prevalence": float(records.labels.mean()) if len(predictions.classes) == 2 else None,
        "records": len(records.labels),
        "patients": len(records.patients.categories),
        **{"not_scored": 0, "left_out": 0},  # a task fills these in from its cohort
    }
    return {
        **_values(windows),
        **count_patients(predictions),
        "windows": len(windows.labels),
        "calibration_error": calibration_error(windows.ranking),
        **levels,
        "per_class": {
            name: {key: rates[key].value_or_none for key in RATES}
            for name, rates in zip(predictions.classes, windows.per_class, strict=True)
        },
        "confusion": windows.confusions.sum(0).tolist(),
        "intervals": intervals,
    }


def count_patients(predictions: Predictions) -> dict[str, int]:
    """Count the patients who are classed correctly. One with two labels must be right in both."""
    right = predictions.patients_right
    return {
        "patients_correct": int(right.predicted.sum()),
        "patients_total": len(right),
        "patients_correct_by_vote": int(right.voted.sum()),
    }


def accuracy_by_duration(predictions: Predictions, window_s: float) -> pd.DataFrame:
    """Return how often a patient is classed correctly from so many minutes of accepted windows."""
    owners, longest = predictions.patient_rows, predictions.patients.windows.median()
    in_time_order = predictions.table.assign(owner=owners).sort_values(["record", "start_s"])
    position = in_time_order.groupby("owner").cumcount().sort_index()
    values = pd.DataFrame(np.c_[predictions.probabilities, predictions.window_thresholds])
    rows = []
    for size in sorted({1, *(max(1, round(m * 60 / window_s)) for m in MINUTES)}):
        if size > longest * 1.1:
            break
        keys = [owners, position.to_numpy() // size]
        blocks, truth = values.groupby(keys), pd.Series(predictions.labels).groupby(keys).first()
        means = blocks.mean().to_numpy()
        right = truth == classify(means[:, :-1], means[:, -1])
        whole = (blocks.size() == size) | (truth.index.get_level_values(1) == 0)
        right = right[whole].groupby(level=0).mean()
        rows.append({"minutes": size * window_s / 60, "accuracy": right.mean()})
    return pd.DataFrame(rows)


def _values(cases: Cases) -> dict[str, Any]:
    return {name: cases.estimate(name).value_or_none for name in SCORES}


def _intervals(predictions: Predictions) -> dict[str, Any]:
    """The 95 % interval of each score by window, and of each under its level's name."""

    def of_level(level: str) -> dict[str, Any]:
        return {name: predictions.cases(level).estimate(name).interval() for name in SCORES}

    right = predictions.patients_right.predicted
    counted = {"patients_correct": exact_interval(right.sum(), len(right))}
    return of_level("") | counted | {level: of_level(level) for level in LEVELS}

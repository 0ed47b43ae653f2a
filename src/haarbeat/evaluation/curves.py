"""ROC, precision-recall, calibration and decision curves, as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from haarbeat.core.recording import Array
from haarbeat.evaluation.estimate import Estimate
from haarbeat.evaluation.ranking import Ranking

MAX_POINTS = 200  # of each class's curve
MAX_BINS, MIN_BIN_SIZE = 10, 10
RISK_THRESHOLDS = np.arange(1, 100) / 100
AXES = {  # each curve's x and y
    "roc": ("false_positive_rate", "sensitivity"),
    "precision_recall": ("recall", "precision"),
    "calibration": ("predicted", "observed"),
}


def curves(cases: Ranking, classes: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Return the curves named in `AXES`, for each class that some cases have and some lack."""
    found: dict[str, list[pd.DataFrame]] = {curve: [] for curve in AXES}
    for name, positive, scores in zip(classes, cases.truth.T, cases.scores.T, strict=True):
        if positive.any() and not positive.all():
            tables = (*_roc_and_precision(positive, scores), _calibration(cases, positive, scores))
            for curve, table in zip(AXES, tables, strict=True):
                table.insert(0, "class", name)
                found[curve].append(table.round(6))
    return {curve: pd.concat(parts, ignore_index=True) for curve, parts in found.items() if parts}


def decision_curve(positive: Array, probabilities: Array) -> pd.DataFrame:
    """Return the net benefit of acting on every case at or above each risk threshold.

    Net benefit is true positives minus false positives, per case, where a false positive counts
    as the odds of the threshold. Acting on nobody has a net benefit of 0.
    """
    true, false = (
        (len(side) - np.sort(side).searchsorted(RISK_THRESHOLDS)) / len(positive)
        for side in (probabilities[positive], probabilities[~positive])
    )
    odds, prevalence = RISK_THRESHOLDS / (1 - RISK_THRESHOLDS), positive.mean()
    benefits = {"model": true - false * odds, "treat_all": prevalence - (1 - prevalence) * odds}
    return pd.DataFrame({"threshold": RISK_THRESHOLDS} | benefits).round(6)


def _roc_and_precision(positive: Array, scores: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
    levels, ranks = np.unique(-scores, return_inverse=True)
    true, false = np.bincount(ranks, positive).cumsum(), np.bincount(ranks, ~positive).cumsum()
    recall, false_rate = true / true[-1], false / false[-1]
    kept = np.arange(len(levels))
    if len(kept) >= MAX_POINTS:  # spread the points evenly along the ROC curve
        kept = np.unique((recall + false_rate).searchsorted(np.linspace(0, 2, MAX_POINTS - 1)))
    roc = {
        "threshold": np.r_[max(1, -levels[0]), -levels[kept]],
        "false_positive_rate": np.r_[0, false_rate[kept]],
        "sensitivity": np.r_[0, recall[kept]],
    }
    precision = {"threshold": -levels, "recall": recall, "precision": true / (true + false)}
    return pd.DataFrame(roc), pd.DataFrame(precision).iloc[kept]


def _calibration(cases: Ranking, positive: Array, scores: Array) -> pd.DataFrame:
    """The bins hold equal numbers of cases, since at a low prevalence most scores are small."""
    count = int(np.clip(len(scores) // MIN_BIN_SIZE, 2, MAX_BINS))
    bins, rows = np.quantile(scores, np.arange(1, count) / count).searchsorted(scores), []
    for inside in bins == np.unique(bins)[:, None]:
        sums = cases.sum_by_patient(inside & positive), cases.sum_by_patient(inside)
        observed = Estimate.ratio(*sums, cases.patients.categories).columns("observed")
        rows.append([scores[inside].mean(), *observed.values(), inside.sum()])
    return pd.DataFrame(rows, columns=["predicted", "observed", "low", "high", "records"])

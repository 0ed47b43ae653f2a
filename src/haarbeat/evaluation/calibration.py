"""Whether predicted probabilities agree with how often a class is observed."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit

from haarbeat.core.recording import Array
from haarbeat.evaluation.decision import FLOOR
from haarbeat.evaluation.estimate import TAIL
from haarbeat.evaluation.ranking import Ranking

MAX_NEWTON_STEPS = 50

ValueAndInterval = tuple[float | None, list[float] | None]


def reliability(truth: Array, probabilities: Array) -> pd.DataFrame:
    """Return the mean `claimed` and `observed` share in ten equally wide bins of probability."""
    claimed, observed = probabilities.ravel(), truth.ravel()
    bins = pd.DataFrame({"claimed": claimed, "observed": observed}).groupby(
        np.searchsorted(np.linspace(0, 1, 11)[1:-1], claimed)
    )
    return bins.mean().assign(windows=bins.size())


def calibration_error(cases: Ranking) -> float:
    """Return the expected calibration error of each class, averaged over the classes.

    If the classes were pooled, one's excess would cancel another's shortfall.
    """
    errors = [
        np.average((bins.claimed - bins.observed).abs(), weights=bins.windows)
        for bins in map(reliability, cases.truth.T, cases.scores.T)
    ]
    return float(np.mean(errors))


def calibration_line(cases: Ranking) -> dict[str, ValueAndInterval]:
    """Return the calibration slope and intercept of two classes, with intervals by patient.

    Both come from logistic regression of the truth on the predicted log odds. The slope is 1 for
    a calibrated model and lower for an overconfident one. The intercept is fitted with the slope
    fixed at 1. It is 0 for a calibrated model and negative where the probabilities are too high.
    """
    slope: ValueAndInterval = None, None
    intercept: ValueAndInterval = None, None
    positive = cases.truth[:, 0]
    if cases.truth.shape[1] == 1 and positive.any() and not positive.all():
        odds, ones = logit(cases.scores[:, 0].clip(FLOOR, 1 - FLOOR)), np.ones(len(positive))
        intercept = _last_coefficient(cases, ones[:, None], offset=odds)
        # If a threshold separates the classes, the best slope is infinite.
        ill, well = odds[positive], odds[~positive]
        if ill.min() < well.max() and well.min() < ill.max():
            slope = _last_coefficient(cases, np.c_[ones, odds], offset=0 * odds)
    return {"calibration_slope": slope, "calibration_intercept": intercept}


def _last_coefficient(cases: Ranking, design: Array, offset: Array) -> ValueAndInterval:
    """Fit by Newton's method, since scikit-learn offers neither an offset nor a variance."""
    truth, coefficients = cases.truth[:, 0], np.zeros(design.shape[1])
    for _ in range(MAX_NEWTON_STEPS):
        fitted = expit(design @ coefficients + offset)
        inverse = np.linalg.pinv((design.T * fitted * (1 - fitted)) @ design)
        influence = (design * (truth - fitted)[:, None]) @ inverse
        step = influence.sum(0)
        if (size := np.abs(step).max()) < 1e-8:
            break
        coefficients += step / max(size, 1)  # a long step can overshoot
    else:
        return None, None
    value, patients = float(coefficients[-1]), len(cases.patients.categories)
    if (df := patients - design.shape[1]) < 1:
        return value, None
    variance = np.square(cases.sum_by_patient(influence[:, -1])).sum() * patients / df
    half_width = float(stdtrit(df, 1 - TAIL) * np.sqrt(variance))
    return value, [value - half_width, value + half_width]

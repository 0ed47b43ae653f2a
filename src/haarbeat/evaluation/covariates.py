"""Whether the ECG adds to clinical variables: the ECG alone, the covariates alone, and both.

The models of the covariates are logistic regressions. None is fitted on a patient that it scores.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from haarbeat.core.recording import Array
from haarbeat.evaluation.decision import FLOOR
from haarbeat.evaluation.differences import paired_difference
from haarbeat.evaluation.ranking import Ranking

CROSS_FIT_FOLDS = 10
MAX_LEVELS = 50  # of a categorical covariate; the rarer ones count as one
MIN_RECORDS_PER_CLASS = 10  # to fit on training or validation patients
CROSS_FITTED = "logistic regression, cross-validated by patient within the test set"


@dataclass(frozen=True)
class Split:
    """One fold's recordings, as positions in the cohort's table.

    Attributes:
        training: The recordings that the ECG model was trained on.
        validation: The recordings that it was validated on.
        validation_scores: Its probabilities for those, with one column per scored class.
        test: The recordings that it was tested on.
    """

    training: Array
    validation: Array
    validation_scores: Array
    test: Array


def compare_with_covariates(
    covariates: pd.DataFrame, truth: Array, tested: Array, ecg: Ranking, splits: Sequence[Split]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return covariates.csv, and the `covariates` of metrics.json.

    Args:
        covariates: One row for each recording of the cohort.
        truth: Whether each recording of the cohort has each scored class.
        tested: The positions of the test recordings that were scored.
        ecg: The ECG model's scores for those recordings.
        splits: A run's folds. Without any, both regressions are cross-validated in the test set.
    """
    covariates = covariates.replace([np.inf, -np.inf], np.nan)
    inputs = _design(covariates)
    if splits and all(_enough(truth[one.training]) for one in splits):
        alone = _held_out(inputs, truth, splits, with_ecg=None)[tested]
        alone_method = "logistic regression, fitted on the training and validation patients"
    else:
        alone, alone_method = _cross_fitted(inputs[tested], ecg, with_ecg=False), CROSS_FITTED
    # The ECG model's scores for its own training patients are too good to fit anything on.
    if splits and all(_enough(truth[one.validation]) for one in splits):
        scores = np.zeros(truth.shape)
        scores[tested] = ecg.scores
        both = _held_out(inputs, truth, splits, with_ecg=scores)[tested]
        both_method = "logistic regression, fitted on the validation patients"
    else:
        both, both_method = _cross_fitted(inputs[tested], ecg, with_ecg=True), CROSS_FITTED

    baseline, combined = replace(ecg, scores=alone), replace(ecg, scores=both)
    rows = [
        _row("ecg", ecg, "covariates", baseline, "the model's own probability"),
        _row("covariates", baseline, "ecg", ecg, alone_method),
        _row("both", combined, "covariates", baseline, both_method),
    ]
    for name, values in covariates.iloc[tested].select_dtypes("number").items():
        if truth.shape[1] == 1 and (known := np.flatnonzero(values.notna())).size:
            own = replace(ecg, scores=values.to_numpy(float)[:, None]).take(known)
            method = "the value itself, with nothing fitted; higher counts as positive"
            rows.append(_row(name, own, "ecg", ecg.take(known), method))
    aucs = {"ecg": ecg.auc, "covariates": baseline.auc, "both": combined.auc}
    metrics: dict[str, Any] = {name: auc.value_or_none for name, auc in aucs.items()}
    if ecg.auc.defined:
        for first, second in (("ecg", "covariates"), ("both", "covariates"), ("both", "ecg")):
            test = paired_difference([aucs[first]], [aucs[second]])
            metrics[f"{first}_minus_{second}"] = asdict(test)
    return pd.DataFrame(rows), metrics


def _row(name: str, cases: Ranking, against: str, other: Ranking, method: str) -> dict[str, Any]:
    low, high = cases.auc.interval() or (np.nan, np.nan)
    test = paired_difference([cases.auc], [other.auc])
    return {
        **{"model": name, "auc": cases.auc.value, "low": low, "high": high, "against": against},
        **{"difference": test.difference, "difference_low": test.low, "difference_high": test.high},
        **{"p": test.p, "method": method},
    }


def _design(covariates: pd.DataFrame) -> Array:
    """Numbers stay as they are, with NaN where missing. Each common category becomes a column."""
    categories = {
        name: pd.Categorical(column.where(column.isin(column.value_counts().index[:MAX_LEVELS])))
        for name, column in covariates.select_dtypes(exclude="number").items()
    }
    design = pd.get_dummies(covariates.assign(**categories), columns=list(categories))
    return design.to_numpy(float, na_value=np.nan)


def _enough(truth: Array) -> bool:
    """Whether these recordings suffice for a fit. One rare label among several is tolerated."""
    return bool(np.median(np.minimum(truth.sum(0), (~truth).sum(0))) >= MIN_RECORDS_PER_CLASS)


def _held_out(
    inputs: Array, truth: Array, splits: Sequence[Split], with_ecg: Array | None
) -> Array:
    scores = np.zeros(truth.shape)
    for one in splits:
        if with_ecg is None:
            known = np.r_[one.training, one.validation]
            scores[one.test] = _regress(inputs[known], truth[known], inputs[one.test])
        else:
            scores[one.test] = _regress(
                *(inputs[one.validation], truth[one.validation], inputs[one.test]),
                ecg=(one.validation_scores, with_ecg[one.test]),
            )
    return scores


def _cross_fitted(inputs: Array, cases: Ranking, with_ecg: bool) -> Array:
    # Patients are dealt to the folds in order of class, so that the folds are alike.
    classes = cases.truth @ np.arange(1, cases.truth.shape[1] + 1)
    totals = cases.sum_by_patient(classes) / cases.sum_by_patient(np.ones(len(classes)))
    order = np.lexsort([np.random.default_rng(0).random(len(totals)), totals])
    folds = (np.argsort(order) % CROSS_FIT_FOLDS)[cases.patients.codes]
    scores = np.zeros(cases.truth.shape)
    for test in folds == np.unique(folds)[:, None]:
        ecg = (cases.scores[~test], cases.scores[test]) if with_ecg else None
        scores[test] = _regress(inputs[~test], cases.truth[~test], inputs[test], ecg)
    return scores


def _regress(
    known: Array, truth: Array, unknown: Array, ecg: tuple[Array, Array] | None = None
) -> Array:
    """Fit each class on the `known` rows, and return its log odds for the `unknown` rows."""
    from sklearn.impute import SimpleImputer  # slow to import
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    scores = np.zeros((len(unknown), truth.shape[1]))
    for k, positive in enumerate(truth.T):
        if positive.all() or not positive.any():
            continue
        parts = [known, unknown]
        if ecg is not None:
            odds = (logit(side[:, k].clip(FLOOR, 1 - FLOOR)) for side in ecg)
            parts = list(map(np.column_stack, zip(parts, odds, strict=True)))
        # With equal class weights, a fold's prevalence does not shift its scores against those
        # of the other folds, which would bias the pooled AUC.
        model = make_pipeline(
            SimpleImputer(strategy="median", add_indicator=True, keep_empty_features=True),
            StandardScaler(),
            LogisticRegression(class_weight="balanced", max_iter=1000),
        )
        scores[:, k] = model.fit(parts[0], positive).decision_function(parts[1])
    return scores

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics as sk
from sklearn.calibration import calibration_curve
from support import random_predictions

from haarbeat.evaluation import intervals as uncertainty
from haarbeat.evaluation.decision import DecisionRule, classify
from haarbeat.evaluation.metrics import accuracy_by_duration, brier, reliability, score


@pytest.mark.parametrize("classes", [2, 3])
def test_scores_equal_scikit_learns(classes):
    predictions = random_predictions(classes)
    y, guess, p = predictions.labels, predictions.predicted, predictions.probabilities
    average, p = ("binary", p[:, 1]) if classes == 2 else ("macro", p)
    others = [sk.recall_score(y == k, guess == k, pos_label=False) for k in range(classes)]
    expected = {
        "accuracy": sk.accuracy_score(y, guess),
        "balanced_accuracy": sk.balanced_accuracy_score(y, guess),
        "sensitivity": sk.recall_score(y, guess, average=average),
        "specificity": others[1] if classes == 2 else np.mean(others),
        "precision": sk.precision_score(y, guess, average=average),
        "f1": sk.f1_score(y, guess, average=average),
        "mcc": sk.matthews_corrcoef(y, guess),
        "auc": sk.roc_auc_score(y, p, multi_class="ovr"),
        "brier": sk.brier_score_loss(y, p),
    }
    found = score(predictions)
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_reliability_equals_scikit_learns():
    predictions = random_predictions()
    observed, claimed = calibration_curve(predictions.labels, predictions.table.p_b, n_bins=10)
    bins = reliability(predictions.labels, predictions.probabilities)
    np.testing.assert_allclose([bins.observed, bins.claimed], [observed, claimed])


def test_mean_and_vote_can_disagree():
    p = np.array([0.45, 0.45, 0.99, 0.1])
    table = pd.DataFrame(
        {"patient": list("xxxy"), "record": list("xxxy"), "start_s": [0, 3, 6, 0], "fold": 0}
        | {"label": list("bbba"), "predicted": list("aaba"), "p_a": 1 - p, "p_b": p}
    )
    predictions = replace(random_predictions(), table=table)
    found = score(predictions)
    assert (found["patients_correct"], found["patients_correct_by_vote"]) == (2, 1)
    assert score(replace(predictions, thresholds=(0.7,)))["patients_correct"] == 1


def test_intervals_agree_with_scipys_bootstrap_over_patients():
    predictions = random_predictions(patients=20)
    y, guess, p = predictions.labels, predictions.predicted, predictions.probabilities[:, 1]
    rows = list(predictions.table.groupby("patient").indices.values())

    def statistic(negatives, positives):
        drawn = np.concatenate([rows[i] for i in (*negatives, *positives)])
        scores, sick = p[drawn], y[drawn] == 1
        wins = stats.rankdata(scores)[sick].sum() - sick.sum() * (sick.sum() + 1) / 2
        return np.array([(y == guess)[drawn].mean(), wins / sick.sum() / (~sick).sum()])

    groups = np.arange(0, 20, 2), np.arange(1, 20, 2)
    expected = stats.bootstrap(groups, statistic, n_resamples=2000, method="percentile", rng=1)
    found = uncertainty.intervals(predictions)
    np.testing.assert_allclose(
        np.transpose([found["accuracy"], found["auc"]]), expected.confidence_interval, atol=0.01
    )


def test_the_exact_interval():
    assert uncertainty.exact_interval(32, 32) == pytest.approx([0.025 ** (1 / 32), 1])
    assert uncertainty.exact_interval(5, 6)[0] == pytest.approx(stats.beta.ppf(0.025, 5, 2))


def test_the_paired_test():
    good, poor = random_predictions(skill=6), random_predictions(skill=-6)
    test = uncertainty.paired_test(good, poor)
    # All twelve patients favour one side, which two of the 2^12 sign patterns do.
    assert test["p_value"] == pytest.approx(2 / 2**12) == test["mcnemar_p_value"]
    assert test["interval"][0] > 0.9
    same = uncertainty.paired_test(good, good)
    assert (same["p_value"], same["mcnemar_p_value"], same["accuracy_difference"]) == (1, 1, 0)


def test_more_ecg_helps():
    predictions = random_predictions(patients=30, skill=1.5)
    curve = accuracy_by_duration(predictions, 3)
    assert curve.minutes.tolist() == [0.05, 0.25, 0.5, 1, 2]
    assert curve.accuracy[0] == pytest.approx(predictions.patients.accuracy.mean())
    assert curve.accuracy[3] > curve.accuracy[0] + 0.05


@pytest.mark.parametrize("classes", [2, 3])
def test_calibration_cures_overconfidence(classes):
    predictions = random_predictions(classes)
    rash = predictions.probabilities**6 / (predictions.probabilities**6).sum(1, keepdims=True)
    decision = DecisionRule(calibrate=True, sensitivity=None).fit(rash, predictions.labels)
    assert brier(predictions.labels, decision.calibrate(rash)) < 0.9 * brier(
        predictions.labels, rash
    )


@pytest.mark.parametrize("wanted", [0.5, 0.95, 1])
def test_the_threshold_is_the_highest_that_reaches_the_sensitivity(wanted):
    predictions = random_predictions()
    y, p = predictions.labels, predictions.probabilities
    decision = DecisionRule(calibrate=False, sensitivity=wanted).fit(p, y)
    sick = decision.calibrate(p)[y == 1]
    assert classify(sick, decision.threshold).mean() >= wanted
    assert classify(sick, decision.threshold + 1e-8).mean() < wanted

import json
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
from haarbeat.evaluation.metrics import (
    accuracy_by_duration,
    brier,
    calibration_error,
    reliability,
    score,
)
from haarbeat.evaluation.subgroups import subgroups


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


@pytest.mark.parametrize("shares", [(0.9, 0.1), (0.2, 0.8), (0.8, 0.15, 0.05)])
def test_calibration_keeps_the_prevalence(shares):
    """The model was trained with equal class weights, so its own probabilities are far off."""
    rng = np.random.default_rng(0)
    labels = rng.choice(len(shares), 20_000, p=shares)
    odds = np.exp(np.eye(len(shares))[labels] + rng.normal(size=(len(labels), len(shares))))
    given = odds / odds.sum(1, keepdims=True)
    decision = DecisionRule(calibrate=True, sensitivity=None).fit(given[::2], labels[::2])
    calibrated = decision.calibrate(given[1::2])
    assert calibrated.mean(0) == pytest.approx(shares, abs=0.01)
    assert calibration_error(labels[1::2], calibrated) < 0.02
    assert calibration_error(labels[1::2], given[1::2]) > 0.1


def undefined(scores):
    return {key for key, value in scores.items() if value is None}


@pytest.mark.parametrize(
    ("classes", "tested", "expected"),
    [
        (2, "a", {"sensitivity", "f1"}),
        (2, "b", {"specificity"}),
        (3, "ab", {"sensitivity", "f1"}),
    ],
)
def test_scores_that_need_an_absent_class_are_null(classes, tested, expected):
    predictions = random_predictions(classes, patients=30, skill=0.3)
    predictions = replace(predictions, table=predictions.table.query(f"label in {list(tested)}"))
    expected = expected | {"balanced_accuracy", "auc"} | ({"mcc"} if len(tested) == 1 else set())
    for found in (score(predictions), uncertainty.intervals(predictions)):
        json.dumps(found, allow_nan=False)
        levels = found, found["patient_mean"], found["patient_vote"]
        assert list(map(undefined, levels)) == [expected] * 3
    (absent,) = set(predictions.classes) - set(tested)
    assert undefined(score(predictions)["per_class"][absent]) == {"sensitivity", "f1"}


def test_a_model_that_flags_nobody_has_no_precision_but_a_sensitivity_of_zero():
    predictions = random_predictions()
    predictions = replace(predictions, table=predictions.table.assign(predicted="a"))
    found, intervals = score(predictions), uncertainty.intervals(predictions)
    assert undefined(found) == undefined(intervals) == {"precision", "mcc"}
    assert (found["sensitivity"], found["f1"], found["balanced_accuracy"]) == (0, 0, 0.5)


def test_resamples_without_a_score_do_not_count_as_zero():
    predictions = random_predictions()
    one_flagged = np.where(predictions.table.patient == "001", "b", "a")
    predictions = replace(predictions, table=predictions.table.assign(predicted=one_flagged))
    assert uncertainty.intervals(predictions)["precision"] == [1, 1]


@pytest.mark.parametrize("right", [0, 7, 20])
def test_the_probes_interval_is_the_exact_one_for_one_window_a_patient(right):
    patients = np.arange(20)
    found = uncertainty.balanced_accuracy_interval(np.zeros(20), patients < right, patients)
    assert found == pytest.approx(uncertainty.exact_interval(right, 20), abs=0.015)


def test_subgroups_show_each_device():
    predictions = random_predictions()
    names = predictions.patients.index
    records = pd.DataFrame({"patient": names, "record": names, "source": "s", "age": 50, "sex": ""})
    found = subgroups(predictions, records.assign(device=["x"] * 4 + ["y"] * 7 + [""]))
    devices = found.query("by == 'device'").set_index("group")
    assert devices.patients.to_dict() == {"x": 4, "y": 7}
    first = predictions.table.query("patient < '004'")
    assert devices.accuracy["x"] == (first.label == first.predicted).mean()
    assert "device" not in set(subgroups(predictions, records.assign(device="")).by)


@pytest.mark.parametrize("wanted", [0.5, 0.95, 1])
def test_the_threshold_is_the_highest_that_reaches_the_sensitivity(wanted):
    predictions = random_predictions()
    y, p = predictions.labels, predictions.probabilities
    decision = DecisionRule(calibrate=False, sensitivity=wanted).fit(p, y)
    sick = decision.calibrate(p)[y == 1]
    assert classify(sick, decision.threshold).mean() >= wanted
    assert classify(sick, decision.threshold + 1e-8).mean() < wanted

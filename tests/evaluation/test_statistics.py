import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn import metrics as sk
from sklearn.calibration import calibration_curve
from support import random_predictions

from haarbeat.evaluation import calibration
from haarbeat.evaluation import intervals as uncertainty
from haarbeat.evaluation.cases import Cases
from haarbeat.evaluation.decision import DecisionRule, classify
from haarbeat.evaluation.differences import holm, mcnemar, paired_difference, pool_repeats
from haarbeat.evaluation.metrics import accuracy_by_duration, score


def ranking(labels, probabilities):
    return Cases(labels, labels, probabilities, pd.Categorical(np.arange(len(labels)))).ranking


def brier(labels, probabilities):
    return sk.brier_score_loss(labels, probabilities)


def calibration_error(labels, probabilities):
    return calibration.calibration_error(ranking(labels, probabilities))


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
        "auprc": sk.average_precision_score(y if classes == 2 else np.eye(classes)[y], p),
        "npv": np.mean(
            [sk.precision_score(y != k, guess != k) for k in range(classes)[classes == 2 :]]
        ),
        "brier": sk.brier_score_loss(y, p),
    }
    found = score(predictions)
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_reliability_equals_scikit_learns():
    predictions = random_predictions()
    observed, claimed = calibration_curve(predictions.labels, predictions.table.p_b, n_bins=10)
    bins = calibration.reliability(predictions.labels, predictions.probabilities[:, 1])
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


def test_the_exact_interval():
    assert uncertainty.exact_interval(32, 32) == pytest.approx([0.025 ** (1 / 32), 1])
    assert uncertainty.exact_interval(5, 6)[0] == pytest.approx(stats.beta.ppf(0.025, 5, 2))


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
    expected = expected | {"balanced_accuracy", "auc", "auprc"}
    expected |= {"mcc"} if len(tested) == 1 else set()
    for found in (score(predictions), score(predictions)["intervals"]):
        json.dumps(found, allow_nan=False)
        levels = found, found["patient_mean"], found["patient_vote"]
        assert list(map(undefined, levels)) == [expected] * 3
    (absent,) = set(predictions.classes) - set(tested)
    assert undefined(score(predictions)["per_class"][absent]) == {"sensitivity", "f1"}


def test_a_model_that_flags_nobody_has_no_precision_but_a_sensitivity_of_zero():
    predictions = random_predictions()
    predictions = replace(predictions, table=predictions.table.assign(predicted="a"))
    found, intervals = score(predictions), score(predictions)["intervals"]
    assert undefined(found) == undefined(intervals) == {"precision", "ppv", "mcc"}
    assert (found["sensitivity"], found["f1"], found["balanced_accuracy"]) == (0, 0, 0.5)


def test_a_precision_that_rests_on_one_patient_says_almost_nothing():
    predictions = random_predictions()
    one_flagged = np.where(predictions.table.patient == "001", "b", "a")
    predictions = replace(predictions, table=predictions.table.assign(predicted=one_flagged))
    assert score(predictions)["intervals"]["precision"] == pytest.approx([0.025, 1])


@pytest.mark.parametrize("right", [0, 7, 20])
def test_the_probes_interval_is_the_exact_one_for_one_window_a_patient(right):
    patients = np.arange(20)
    found = uncertainty.balanced_accuracy_interval(np.zeros(20), patients < right, patients)
    assert found == pytest.approx(uncertainty.exact_interval(right, 20), abs=0.015)


@pytest.mark.parametrize("wanted", [0.5, 0.95, 1])
def test_the_threshold_is_the_highest_that_reaches_the_sensitivity(wanted):
    predictions = random_predictions()
    y, p = predictions.labels, predictions.probabilities
    decision = DecisionRule(calibrate=False, sensitivity=wanted).fit(p, y)
    sick = decision.calibrate(p)[y == 1]
    assert classify(sick, decision.threshold).mean() >= wanted
    assert classify(sick, decision.threshold + 1e-8).mean() < wanted


def test_auto_calibration_flags_the_same_cases_and_needs_every_class():
    predictions, rule = random_predictions(), DecisionRule(calibrate="auto", sensitivity=None)
    rare = (predictions.labels == 0) | (np.arange(len(predictions.labels)) % 8 == 0)
    y, p = predictions.labels[rare], predictions.probabilities[rare]
    decision = rule.fit(p, y)
    assert decision.calibrate(p)[:, 1].mean() == pytest.approx(y.mean(), abs=0.005)
    np.testing.assert_array_equal(classify(decision.calibrate(p), decision.threshold), p.argmax(1))
    assert rule.fit(p[y == 0], y[y == 0]).weights is rule.fit(p[:0], y[:0]).weights is None


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", ["accuracy", "ppv", "npv", "f1", "mcc", "auc", "auprc", "brier"])
def test_the_variance_is_that_of_leaving_out_one_patient_at_a_time(name, classes):
    cases = random_predictions(classes, patients=60).cases()
    owners = cases.patients.codes
    left = [cases.take(np.flatnonzero(owners != one)).estimate(name).value for one in range(60)]
    assert cases.estimate(name).variance == pytest.approx(59 * np.var(left), rel=0.15)


@pytest.mark.parametrize("right", [0, 1, 7, 20])
@pytest.mark.parametrize("windows", [1, 50])
def test_a_share_of_patients_has_the_exact_interval_however_many_windows_agree(right, windows):
    patients = np.repeat(np.arange(20), windows)
    cases = Cases.binary(np.ones(len(patients)), patients < right, patients)
    assert cases.accuracy.interval() == pytest.approx(uncertainty.exact_interval(right, 20))


def test_the_paired_test_of_auc_is_delongs():
    rng = np.random.default_rng(0)
    ill = np.arange(3000) < 1000
    scores = ill + rng.normal(size=3000) + rng.normal(size=(2, 3000))
    wins = np.subtract(*((one[ill, None] > one[~ill]).astype(float) for one in scores))
    error = np.sqrt(wins.mean(1).var(ddof=1) / 1000 + wins.mean(0).var(ddof=1) / 2000)
    test = paired_difference(*([Cases.binary(ill, one).auc] for one in scores))
    assert test.difference == pytest.approx(wins.mean())
    assert test.p == pytest.approx(2 * stats.norm.sf(abs(wins.mean()) / error), rel=0.01)


def test_repeats_that_agree_do_not_narrow_an_interval_and_others_widen_it():
    one = random_predictions(patients=40).estimate("auc")
    assert pool_repeats([one] * 5).interval() == pytest.approx(one.interval())
    spread = pool_repeats([replace(one, value=one.value + gap) for gap in (-0.05, 0, 0.05)])
    assert np.ptp(spread.interval()) > 1.5 * np.ptp(one.interval())


def test_holms_adjustment():
    adjusted = holm(np.array([0.04, np.nan, 0.01, 0.03]))
    np.testing.assert_allclose(adjusted, [0.06, np.nan, 0.03, 0.06])


def test_the_calibration_line_finds_a_planted_slope_and_shift():
    rng = np.random.default_rng(0)
    odds = rng.normal(-2, 1.5, 20_000)
    ill = rng.random(len(odds)) < expit(odds)
    rash, shifted = (
        calibration.calibration_line(Cases.binary(ill, expit(claimed)).ranking)
        for claimed in (2 * odds, odds + 1)
    )
    found = [rash["calibration_slope"], shifted["calibration_intercept"]]
    for (value, (low, high)), true in zip(found, [0.5, -1], strict=True):
        assert true - 0.1 < low < min(value, true) < max(value, true) < high < true + 0.1
    separated = Cases.binary([0, 0, 1, 1], [0.1, 0.2, 0.7, 0.8]).ranking
    assert calibration.calibration_line(separated)["calibration_slope"] == (None, None)


def test_mcnemars_test():
    good, poor = (random_predictions(skill=s).patients_right.predicted for s in (6, -6))
    # All twelve patients favour one side, which two of the 2^12 patterns do.
    assert mcnemar(good, poor) == (12, 0, pytest.approx(2 / 2**12))
    assert mcnemar(good, good) == (0, 0, 1)


def test_equal_predictions_do_not_differ():
    same = [random_predictions().estimate("accuracy")]
    test = paired_difference(same, same)
    assert (test.difference, test.p) == (0, 1) and test.low < 0 < test.high

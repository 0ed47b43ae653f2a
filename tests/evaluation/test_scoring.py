"""From held-out predictions and a cohort to the metrics and tables of a run or a validation."""

import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn import metrics as sk

from haarbeat.cohorts.cohort import Cohort, Record, count_left_out
from haarbeat.core import progress
from haarbeat.evaluation.decision import Decision
from haarbeat.evaluation.protocols import Fold
from haarbeat.evaluation.tasks import FoldOutput, task_of


def hospital(count=600, skill=1.5, **options):
    """Two ECGs per patient, labelled apart. Age and the ECG's own signal both raise the risk."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"record": [f"r{n:06}" for n in range(count)]})
    table["patient"] = [f"p{n // 2:06}" for n in range(count)]
    table["age"] = rng.integers(30, 95, count).astype(float)
    table["sex"], table["site"] = rng.choice(["F", "M", ""], count), rng.choice(["x", "y"], count)
    signal = rng.normal(size=count)
    ill = rng.random(count) < expit((table.age - 62) / 18 + skill * signal - 1)
    table["label"] = np.where(ill, "low", "normal")
    records = tuple(
        Record(**row, source="s", path=Path(), digest="") for row in table.to_dict("records")
    )
    extra = pd.DataFrame({"bnp": rng.gamma(2, 100, count), "ward": rng.integers(0, 2, count)})
    extra["manifest_row"] = np.arange(count) + 2
    extra.loc[:9, "bnp"] = np.nan
    cohort = Cohort("h", ("normal", "low"), records, extra=extra, **options)
    risk = expit(1.5 * signal - 1).round(9)
    return cohort, table.assign(p_normal=1 - risk, p_low=risk)


def validated(cohort, table, **options):
    predictions = table.filter(regex="^(patient|record|p_.*)$")
    return task_of(cohort).score_predictions(cohort, predictions, **options)


def run_on(cohort, table, unusable=()):
    """Three windows per ECG. The first half trains, a quarter validates and a quarter tests."""
    kept = ~table.index.isin(unusable)
    windows = table.loc[table.index[kept].repeat(3)].assign(start_s=0).reset_index()
    rejects = table[["patient", "record", "label"]].assign(
        window_s=3.0, windows=3, kept=3 * kept, gap=0, flat=3 * ~kept
    )
    quarter = windows["index"] * 4 // len(table)
    fold = Fold(*map(np.flatnonzero, (quarter < 2, quarter == 2, quarter == 3)))
    given = windows[["p_normal", "p_low"]].to_numpy()
    output = FoldOutput(fold, given[fold.validation], given[fold.test], Decision())
    return task_of(cohort).score(cohort, windows, rejects, [output])


@pytest.fixture(scope="module")
def study():
    left_out = count_left_out(["no lvef"] * 7, [""] * 7)
    cohort, table = hospital(
        left_out=left_out, covariates=("age", "sex"), subgroups=("bnp", "ward")
    )
    not_scored = table[:5][["patient", "record"]].assign(reason="flat")
    scored = table[5:].assign(ill=table.label == "low")
    return validated(cohort, scored, thresholds=[0.3], not_scored=not_scored), scored


def test_scores_by_record_equal_scikit_learns(study):
    scores, table = study
    flagged = table.p_low >= 0.3
    expected = {
        "auc": sk.roc_auc_score(table.ill, table.p_low),
        "auprc": sk.average_precision_score(table.ill, table.p_low),
        "sensitivity": sk.recall_score(table.ill, flagged),
        "specificity": sk.recall_score(~table.ill, ~flagged),
        "ppv": sk.precision_score(table.ill, flagged),
        "npv": sk.precision_score(~table.ill, ~flagged),
    }
    for name, value in expected.items():
        low, high = scores.metrics["intervals"]["by_record"][name]
        assert low < value < high and scores.metrics["by_record"][name] == pytest.approx(value)
    json.dumps(scores.metrics, allow_nan=False)


def test_records_has_every_ecg_and_says_why_one_has_no_score(study):
    scores, table = study
    records = scores.tables["records"]
    assert list(records.reason) == ["flat"] * 5 + [""] * 595
    assert records.probability[:5].isna().all() and list(records.label[5:]) == list(table.label)
    assert list(records.manifest_row) == list(range(2, 602))
    np.testing.assert_allclose(records.probability[5:], table.p_low)
    counts = {
        key: scores.metrics["by_record"][key] for key in ("records", "not_scored", "left_out")
    }
    assert counts == {"records": 595, "not_scored": 5, "left_out": 7}
    assert scores.tables["flow"].groupby("step").records.sum().to_dict() == {
        **{"listed": 607, "left out": 7, "labelled": 600},
        **{"test": 600, "not scored": 5, "scored": 595},
    }


def test_a_patient_with_both_labels_is_scored_under_each(study):
    scores, table = study
    means = table.groupby(["patient", "ill"]).p_low.mean().reset_index()
    assert len(scores.tables["patients"]) == len(means) > table.patient.nunique()
    assert scores.metrics["patient_mean"]["auc"] == pytest.approx(
        sk.roc_auc_score(means.ill, means.p_low)
    )
    right = ((means.p_low >= 0.3) == means.ill).groupby(means.patient).all()
    assert scores.metrics["patients_correct"] == right.sum()
    assert scores.metrics["patients_total"] == len(right)


def test_subgroups_have_their_own_scores_and_intervals(study):
    scores, table = study
    found = scores.tables["subgroups"].set_index(["by", "group"])
    members = {
        ("age", "70-79"): table.age.between(70, 79),
        ("age_60", "60 and over"): table.age >= 60,
        ("sex", "F"): table.sex == "F",
        ("site", "y"): table.site == "y",
    }
    for group, inside in members.items():
        row, own = found.loc[group], table[inside]
        assert row.auc == pytest.approx(sk.roc_auc_score(own.ill, own.p_low))
        assert row.accuracy == pytest.approx(((own.p_low >= 0.3) == own.ill).mean())
        assert (row.patients, row.positives) == (own.patient.nunique(), own.ill.sum())
        assert row.auc_low < row.auc < row.auc_high and row.npv_low < row.npv < row.npv_high
    assert list(found.loc["ward"].index) == ["0", "1"] and len(found.loc["bnp"]) == 4
    assert list(found.loc["sex"].index) == ["F", "M"] and "device" not in found.index
    roc = scores.tables["subgroup_curves"].query("group == 'F' and curve == 'roc'")
    assert sk.auc(roc.x, roc.y) == pytest.approx(found.auc["sex", "F"], abs=0.002)


def test_the_curves_agree_with_the_predictions(study):
    scores, table = study
    roc, point = scores.tables["roc"], scores.tables["precision_recall"].iloc[50]
    area = sk.auc(roc.false_positive_rate, roc.sensitivity)
    assert len(roc) <= 200 and area == pytest.approx(scores.metrics["auc"], abs=0.002)
    assert point.precision == pytest.approx(
        table.ill[table.p_low >= point.threshold - 1e-6].mean(), abs=1e-5
    )
    bins = scores.tables["calibration"]
    assert bins.observed @ bins.records == pytest.approx(table.ill.sum(), abs=0.01)
    at = scores.tables["decision_curve"].set_index("threshold").loc[0.2]
    worth = np.where(table.ill, 1, -0.25)
    assert list(at) == pytest.approx(
        [(worth * (table.p_low >= 0.2)).mean(), worth.mean()], abs=1e-6
    )


def test_characteristics_describe_each_class(study):
    scores, table = study
    found = scores.tables["characteristics"].query("label == 'low'")
    found, ill = found.set_index(["variable", "level"]), table[table.ill]
    assert found["median"]["age", ""] == ill.age.median()
    assert found.records["sex", "missing"] == (ill.sex == "").sum()
    assert found.records["patients", ""] == ill.patient.nunique()


def test_the_ecg_and_age_each_add_to_the_other(study):
    scores, table = study
    found = scores.metrics["covariates"]
    assert found["both_minus_ecg"]["low"] > 0 and found["both_minus_covariates"]["low"] > 0
    age = scores.tables["covariates"].set_index("model").auc["age"]
    assert age == pytest.approx(sk.roc_auc_score(table.ill, table.age))
    assert found["covariates"] == pytest.approx(age, abs=0.02)


@pytest.mark.parametrize("scored", [validated, run_on])
def test_an_ecg_model_that_is_worse_than_age_is_seen_to_be(scored):
    found = scored(*hospital(skill=0, covariates=("age", "bnp"))).metrics["covariates"]
    assert found["ecg_minus_covariates"]["high"] < 0 and found["both_minus_covariates"]["p"] > 0.05


@pytest.mark.parametrize("scored", [validated, run_on])
def test_a_covariate_that_identifies_the_patient_gains_nothing(scored):
    cohort, table = hospital(200, covariates=("name",))
    table["label"] = table.groupby("patient").label.transform("first")
    records = [
        replace(r, label=label) for r, label in zip(cohort.records, table.label, strict=True)
    ]
    cohort = replace(cohort, records=tuple(records), extra=pd.DataFrame({"name": table.patient}))
    assert scored(cohort, table).metrics["covariates"]["covariates"] < 0.6


def test_a_run_scores_as_a_validation_of_its_test_ecgs_does():
    cohort, table = hospital(covariates=("age",))
    run, same = run_on(cohort, table, unusable=[0, 599]), validated(cohort, table[450:599])
    assert run.metrics["by_record"] == pytest.approx(same.metrics["by_record"] | {"not_scored": 1})
    assert run.tables["records"].reason.iloc[-1] == "flat"
    assert run.tables["flow"].groupby("step").records.sum().to_dict() == {
        **{"listed": 600, "labelled": 600, "no usable window": 1, "training": 299},
        **{"validation": 150, "test": 150, "not scored": 1, "scored": 149},
    }
    assert "validation patients" in run.tables["covariates"].method[2]


def test_a_test_set_of_one_class_has_null_scores_and_no_curves():
    cohort, table = hospital(40, covariates=("age",))
    scores = validated(cohort, table.query("label == 'normal'"))
    assert scores.metrics["by_record"]["auc"] is None and "roc" not in scores.tables
    json.dumps(scores.metrics, allow_nan=False)


def test_a_patient_with_most_of_the_windows_is_named():
    cohort, table = hospital(40)
    records = [replace(r, patient="long") if n > 33 else r for n, r in enumerate(cohort.records)]
    table.loc[34:, "patient"] = "long"
    run_on(replace(cohort, records=tuple(records)), table)
    assert any("patient long has 60 %" in warning for warning in progress._warned)


def test_a_multi_label_cohort_keeps_its_columns_and_gains_the_tables():
    cohort, table = hospital(auxiliary=(), covariates=("age",))
    records = tuple(replace(r, statements=(r.label,), label="") for r in cohort.records)
    scores = validated(replace(cohort, records=records), table)
    assert list(scores.tables["records"]) == [
        *("record", "patient", "fold", "labels", "p_normal", "p_low")
    ]
    expected = sk.roc_auc_score(table.label == "low", table.p_low)
    assert scores.metrics["by_record"]["auc"] == pytest.approx(expected)
    assert scores.metrics["covariates"]["both"] > expected
    assert scores.tables["subgroups"].auc_low.notna().all()


def test_memory_grows_only_with_the_number_of_ecgs():
    cohort, table = hospital(4000)
    tracemalloc.start()
    validated(cohort, table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 3000  # a bootstrap's 2,000 draws alone would take 8,000 bytes per ECG

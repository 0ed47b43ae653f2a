"""What a manifest's columns mean: labels, ids, missing values, the split and covariates."""

import numpy as np
import pandas as pd
import pytest
from manifests import ARRAY, GIVEN, check, ecgs, rows

from haarbeat.cohorts.cells import to_numbers
from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.splits import GroupKFold

MISSING = ["", "NA", "N/A", "nan", "<NA>", "None", "NULL", "#N/A", "#DIV/0!", ".", "unknown"]


@pytest.fixture
def read(tmp_path):
    np.save(tmp_path / "ecg.npy", ecgs(24))
    return lambda table, *protocol, **keys: check(tmp_path, table, *protocol, **ARRAY, **keys)


def test_a_threshold_makes_two_classes_and_keeps_the_signals(read):
    table = rows().assign(lvef=["40", "40,5", "39.9 %", "NA", *["55"] * 8])
    low = read(table, target="LVEF", at_most=40)
    assert low.classes == ("lvef>40", "lvef<=40") and low.positive_given
    assert [record.label for record in low.records[:3]] == ["lvef<=40", "lvef>40", "lvef<=40"]
    assert low.left_out.to_numpy().tolist() == [["missing lvef", "", 1]]
    high = read(table, target="lvef", at_least=40.5, classes=["low", "high"])
    assert [record.label for record in high.records[:3]] == ["low", "high", "low"]
    assert low.signals == high.signals == read(table[::-1]).signals


@pytest.mark.parametrize(
    ("lvef", "settings", "message"),
    [
        (range(30, 42), {}, "holds numbers, not classes"),
        (np.linspace(0.2, 0.7, 12), {"at_most": 40}, "runs from 0.2 to 0.7"),
        (["55-60", *range(35, 46)], {"at_most": 40}, "row 2: lvef must be one number"),
        ("", {"at_most": 40}, "has no numbers"),
        ("", {}, "two labels or more"),
    ],
)
def test_a_target_that_gives_no_classes_is_refused(read, lvef, settings, message):
    with pytest.raises(HaarbeatError, match=message):
        read(rows().assign(lvef=lvef), target="lvef", **settings)


def test_a_missing_label_in_any_spelling_is_counted(read):
    table = rows(24)
    table.loc[: len(MISSING) - 1, "label"] = MISSING
    cohort = read(table)
    assert cohort.classes == ("control", "chf") and len(cohort.signals) == 24
    assert cohort.left_out.to_numpy().tolist() == [["missing label", "", len(MISSING)]]


@pytest.mark.parametrize(
    ("labels", "settings", "classes"),
    [
        (["1", "0", "1.0", "0.0"], {}, ("0", "1")),
        (["1.0", "0.0"], {"classes": [1, 0]}, ("1.0", "0.0")),
        (["TRUE", "FALSE", "True"], {"positive": False}, ("TRUE", "FALSE")),
        (["low_ef", "preserved"], {"positive": "low_ef"}, ("preserved", "low_ef")),
        (["control", "chf", "Control."], {}, ("control", "chf")),
        (["+", "-"], {}, ("-", "+")),
        (["None", "severe"], {"classes": ["None", "severe"]}, ("None", "severe")),
        (["3", "1", "2"], {}, ("1", "2", "3")),
    ],
)
def test_classes(read, labels, settings, classes):
    cohort = read(rows().assign(label=np.resize(labels, 12)), **settings)
    assert cohort.classes == classes and len(cohort.records) == 12


@pytest.mark.parametrize(
    "spellings",
    [
        ("100", "100.0", "0100", "100,0", "1e+02", "'100"),
        ("12345678", "12,345,678", "1.2345678e+07", '="12345678"'),
        ("P 01", "p  01", "Ｐ 01"),  # noqa: RUF001
    ],
)
def test_one_person_is_one_id(read, capsys, spellings):
    table = rows()
    table.loc[: len(spellings) - 1, "patient"] = spellings
    assert {r.patient for r in read(table).records[: len(spellings)]} == {spellings[0]}
    assert "taken as one person" in capsys.readouterr().err


def test_different_ids_stay_different(read):
    ids = ["9007199254740993", "9007199254740992", "1.1", "1.10", "12e3", "12000", "10", "100"]
    assert len({r.patient for r in read(rows(8).assign(patient=ids)).records}) == 8


@pytest.mark.parametrize(
    ("cell", "message"), [("NA", "has no patient"), ("1.23457E+11", "rounded")]
)
def test_a_lost_id_is_refused(read, cell, message):
    table = rows()
    table.loc[3, "patient"] = cell
    with pytest.raises(HaarbeatError, match=f"row 5.* {message}"):
        read(table)


def test_sex_as_numbers_is_named_or_decoded(read, capsys):
    table = rows().assign(sex=[0.0, 1.0] * 6)
    assert not any(record.sex for record in read(table).records)
    assert "(0.0 and 1.0)" in capsys.readouterr().err
    assert [r.sex for r in read(table, sex_codes={0: "M", 1: "F"}).records[:2]] == ["M", "F"]


def test_unused_columns_are_named_and_change_no_digest(read, capsys):
    plain = read(rows().drop(columns=["lvef", "split"]))
    full = read(rows().assign(bnp=7), GroupKFold(name="group_kfold"))
    said = capsys.readouterr().err
    assert "not used: lvef, bnp." in said and "does not use the column `split`" in said
    assert plain.digest == full.digest == read(rows(), GIVEN, covariates=["lvef"]).digest


def test_covariates_subgroups_and_other_names_for_columns(read):
    table = rows().assign(BNP=["1,5", "NA", *range(10)], ward=["ICU", "icu", "NA", "none"] * 3)
    table = table.assign(years=[">89", 300, *range(10)]).rename(columns={"patient": "mrn"})
    names = {"patient": "MRN", "age": "years"}
    cohort = read(table, columns=names, covariates=["age", "bnp"], subgroups="ward")
    assert (cohort.covariates, cohort.subgroups) == (("age", "bnp"), ("ward",))
    found = cohort.table()[:4]
    np.testing.assert_equal(
        found[["age", "bnp"]].to_numpy().T, [[90, 90, 0, 1], [1.5, np.nan, 0, 1]]
    )
    assert found.ward.tolist() == ["ICU", "ICU", "", "none"]
    assert cohort.select(np.arange(12) > 9).table().manifest_row.tolist() == [12, 13]
    with pytest.raises(HaarbeatError, match="has no column creatinine"):
        read(table, columns=names, covariates=["creatinine"])
    with pytest.raises(ValueError, match="cannot also be one of the covariates"):
        read(table, target="lvef", at_most=40, covariates=["lvef"])


def test_a_given_split(read):
    table = rows().assign(split=["Train", "training", "VAL", "dev", "test", "NA"] * 2)
    cohort = read(table, GIVEN)
    assert (
        cohort.table().split.tolist() == ["train", "train", "validation", "validation", "test"] * 2
    )
    assert cohort.left_out.to_numpy().tolist() == [["missing split", "chf", 2]]
    assert [record.row for record in read(table, split="test").signals] == [4, 10]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"patient": list("abcdab") + list("ghijkl")}, "2 patients are in more than one part"),
        ({"patient": list("abadef") + list("ghijkl")}, r"1 patient is .*train and validation"),
        ({"split": ""}, "needs a column `split`"),
        ({"split": ["train", "external"] * 6}, "not external"),
        ({"split": "train"}, "no recording has the split test"),
        ({"split": ["train", "train", "val", "test"] * 3}, "validation has no recording of .* chf"),
    ],
)
def test_a_wrong_split_is_refused(read, change, message):
    with pytest.raises(HaarbeatError, match=message):
        read(rows().assign(**change), GIVEN)


def test_bad_rows_stop_the_check_or_are_counted(read):
    table = pd.concat([rows(), rows(1).assign(patient="again"), rows(1, "absent.npy")])
    with pytest.raises(HaarbeatError, match=r"(?s)no such file.*same signal.*skip_bad_rows=true"):
        read(table)
    assert read(table, skip_bad_rows=True).left_out.to_numpy().tolist() == [
        ["copy of another recording", "control", 1],
        ["unreadable", "control", 1],
    ]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,250.5", "12,000", "80"], [1250.5, 12000, 80]),
        (["1.250,5", "12.000", "1,250"], [1250.5, 12000, 1.25]),
        (["1\u00a0250,5", "12 000", "\u22123"], [1250.5, 12000, -3]),
        (["1.250", "0.5", "1e-3"], [1.25, 0.5, 0.001]),
        (["38,5", "40.5", "55 %"], [38.5, 40.5, 55]),
        (["1,250", "80", "1.250"], [np.nan, 80, 1.25]),
        (["inf", "55-60", "1,2,3"], [np.nan] * 3),
    ],
)
def test_a_column_shows_its_decimal_mark(cells, numbers):
    np.testing.assert_equal(to_numbers(pd.Series(cells)).to_numpy(), numbers)


def test_rows_that_count_from_one_are_never_skipped_over(read):
    with pytest.raises(HaarbeatError, match="count from 1"):
        read(rows(24).assign(row=range(1, 25)), skip_bad_rows=True)
    assert len(read(rows(25), skip_bad_rows=True).records) == 24


def test_a_heart_rate_is_not_taken_for_the_sampling_rate(read):
    with pytest.raises(HaarbeatError, match=r"runs from 70 to 81, .* if it is the heart rate"):
        read(rows().assign(rate=range(70, 82)))
    assert {r.fs for r in read(rows().assign(rate=["", "", 200] * 4)).records} == {200, 250}


def test_a_subgroup_is_never_overwritten_by_the_results(read):
    assert read(rows(), subgroups=["split"]).subgroups == ("split",)
    with pytest.raises(HaarbeatError, match="uses the name reason itself"):
        read(rows().assign(reason="dyspnoea"), subgroups=["reason"])

import numpy as np
import pandas as pd
import pytest
from support import config_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.store.workspace import TEMPLATE


def table(patients=(9, 6)):
    labels = np.repeat(np.arange(len(patients)), patients)
    owners = np.repeat(np.arange(len(labels)), 5 + np.arange(len(labels)))
    return pd.DataFrame(
        {"patient": owners.astype(str), "label": labels[owners].astype(str), "split": ""}
    )


def split(windows, *overrides):
    return config_of(*overrides).protocol.split(windows)


@pytest.mark.parametrize("name", ["holdout", "group_kfold", "loso"])
@pytest.mark.parametrize("patients", [(9, 6), (3, 3), (4, 20, 5)])
def test_no_patient_is_in_two_partitions(name, patients):
    windows = table(patients)
    for fold in split(windows, f"protocol={name}"):
        parts = [set(windows.patient[rows]) for rows in (fold.train, fold.validation, fold.test)]
        assert all(parts) and sum(map(len, parts)) == sum(patients)
        assert len(fold.train) + len(fold.validation) + len(fold.test) == len(windows)
        assert windows.label[fold.validation].nunique() == len(patients)


@pytest.mark.parametrize(
    ("name", "folds"), [("group_kfold", 5), ("loso", 15), ("random_windows", 5)]
)
def test_cross_validation_tests_each_window_once(name, folds):
    tests = [fold.test for fold in split(table(), f"protocol={name}")]
    assert len(tests) == folds
    assert sorted(np.concatenate(tests)) == list(table().index)


def test_random_windows_leaks_and_says_so():
    config, windows = config_of("protocol=random_windows"), table()
    fold = config.protocol.split(windows)[0]
    assert set(windows.patient[fold.train]) & set(windows.patient[fold.test])
    assert "LEAKING" in config.name


def test_holdout_is_the_thesis_split():
    files = (TEMPLATE / f"data/catalog/{slug}.csv" for slug in ("chfdb", "nsrdb"))
    windows = pd.concat((pd.read_csv(file, dtype=str) for file in files), ignore_index=True)
    (fold,) = split(windows)
    assert " ".join(windows.patient[fold.test]) == "chf13 chf14 chf15 19093 19140 19830"
    assert " ".join(windows.patient[fold.validation]) == "chf11 chf12 18184 19088 19090"
    assert len(fold.train) == 22


def test_too_few_patients_are_named():
    with pytest.raises(HaarbeatError, match="needs 3 patients in each class, and 1 has 2"):
        split(table((9, 2)), "protocol=loso")
    with pytest.raises(HaarbeatError, match="use at most 15"):
        split(table(), "protocol=group_kfold", "protocol.folds=16")


def people():
    """Forty patients with four to eight windows each, from two sources and ten folds."""
    owners = np.repeat(np.arange(40), 4 + np.arange(40) % 5)
    facts = {
        "label": owners // 20,
        "fold": owners % 10 + 1,
        "source": np.where(owners % 4, "a", "b"),
    }
    return pd.DataFrame(facts | {"patient": owners, "split": ""})


def test_official_folds_test_the_tenth_and_validate_on_the_ninth():
    windows = people()
    folds = config_of("protocol=official_folds", "protocol.folds=10").protocol.split(windows)
    parts = [set(windows.fold[rows]) for rows in vars(folds[0]).values()]
    assert parts == [set(range(1, 9)), {9}, {10}]
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(windows.index)
    with pytest.raises(HaarbeatError, match="only PTB-XL"):
        config_of("protocol=official_folds").protocol.split(windows.assign(fold=0))


def test_by_source_tests_a_whole_database():
    windows = people()
    (fold,) = config_of("protocol=by_source", "protocol.sources=[b]").protocol.split(windows)
    assert list(fold.test) == list(windows.index[windows.source == "b"])
    assert set(windows.source[np.r_[fold.train, fold.validation]]) == {"a"}


def test_by_source_refuses_a_patient_on_both_sides_and_an_empty_side():
    windows, protocol = people(), config_of("protocol=by_source", "protocol.sources=[b]").protocol
    with pytest.raises(HaarbeatError, match="both train and test on patient"):
        protocol.split(windows.assign(source=np.resize(["a", "b"], len(windows))))
    with pytest.raises(HaarbeatError, match="and not all"):
        protocol.split(windows.assign(source="b"))


def test_a_limit_on_windows_draws_evenly_from_the_same_patients():
    windows = people()
    (whole,), (few,) = (
        config_of(*o).protocol.split(windows) for o in ([], ["protocol.windows.train=30"])
    )
    assert set(few.train) < set(whole.train) and list(few.test) == list(whole.test)
    assert list(windows.label[few.train].value_counts()) == [30, 30]
    assert set(windows.patient[few.train].value_counts()) == {2, 3}


def both_labels():
    """100 patients with a control ECG, of whom 40 also have a case."""
    patients = np.r_[np.arange(100), np.arange(40)].astype(str)
    return pd.DataFrame({"patient": patients, "label": ["no"] * 100 + ["yes"] * 40, "split": ""})


@pytest.mark.parametrize(("name", "tested"), [("holdout", 20), ("group_kfold", 20), ("loso", 1)])
def test_a_patient_with_both_labels_is_drawn_once(name, tested):
    windows = both_labels()
    for fold in split(windows, f"protocol={name}"):
        parts = [set(windows.patient[rows]) for rows in (fold.train, fold.validation, fold.test)]
        assert sum(map(len, parts)) == 100 and len(parts[2]) == tested
        assert name == "loso" or (windows.label[fold.test] == "yes").sum() == 8


@pytest.mark.parametrize("name", ["given", "holdout"])
def test_a_given_split_is_followed_and_an_overlap_is_refused(name):
    windows = both_labels()
    windows["split"] = np.array(["train", "val", "test"])[windows.patient.astype(int) % 3]
    protocol = config_of(f"protocol={name}").protocol
    (fold,) = protocol.split(windows)
    parts = [set(windows.split[rows]) for rows in (fold.train, fold.validation, fold.test)]
    assert parts == [{"train"}, {"val"}, {"test"}]
    (drawn,) = protocol.split(windows.replace({"split": {"val": "train"}}))
    assert len(drawn.validation) and np.array_equal(drawn.test, fold.test)
    windows.loc[[0, 3], "split"] = "val"
    with pytest.raises(HaarbeatError, match=r"2 (of the )?patients"):
        protocol.split(windows)


def test_given_calibrates_on_val_whatever_the_experiment():
    assert config_of("experiment=transfer", "protocol=given").decision.calibrate == "auto"

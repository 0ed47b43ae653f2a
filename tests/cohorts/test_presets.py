"""The hospital presets, on simulated files in each database's layout."""

import h5py
import numpy as np
import pandas as pd
import pytest
import wfdb
from manifests import ecgs, samples
from support import setup_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import TWELVE


def left_out(cohort):
    return cohort.left_out.groupby("reason")["count"].sum().to_dict()


def test_echonext(tmp_path):
    split = np.resize(["train", "test", "val", "train", "no_split"], 20)
    lvef = np.where(np.arange(20) % 2, 30.0, 60.0)
    lvef[0] = np.nan
    columns = {"ecg_key": range(20), "patient_key": [*range(19), 1], "split": split}
    columns |= {"age_at_ecg": 61, "sex": "female", "lvef_value": lvef}
    table = pd.DataFrame(columns | {"lvef_lte_45_flag": (lvef <= 45).astype(int)})
    table.to_csv(tmp_path / "EchoNext_metadata_100k.csv")
    for name in set(split):
        part = ecgs(20, 12)[split == name].swapaxes(1, 2)[:, None]
        np.save(tmp_path / f"EchoNext_{name}_waveforms.npy", part)
    typed = "cohort=echonext", f"cohort.path={tmp_path}", "protocol=given"
    cohort = setup_of(*typed).cohort()
    used = np.flatnonzero(split != "no_split")[1:]
    assert np.array_equal([samples(record) for record in cohort.records], ecgs(20, 12)[used])
    assert cohort.classes == ("lvef_value>45", "lvef_value<=45") and not cohort.millivolts
    first = cohort.records[0]
    assert (first.label, first.split, first.age, first.sex) == (cohort.classes[1], "test", 61, "F")
    assert sorted(left_out(cohort).values()) == [1, 4]
    flagged = setup_of(*typed, "cohort.target=lvef_lte_45_flag").cohort()
    assert flagged.classes == ("0", "1") and left_out(flagged)["missing lvef_lte_45_flag"] == 1
    table[1:].to_csv(tmp_path / "EchoNext_metadata_100k.csv")
    with pytest.raises(HaarbeatError, match="one ECG for each of the table's 7 train rows"):
        setup_of(*typed).cohort()


def test_code15(tmp_path):
    signals = np.pad(ecgs(20, 12)[:9].swapaxes(1, 2), [(0, 0), (798, 798), (0, 0)])
    signals[8] = 0
    for part, own in enumerate([[3, 0, 1, 2], [7, 6, 5, 4, 8]]):
        with h5py.File(tmp_path / f"exams_part{part}.hdf5", "w") as file:
            file["tracings"], file["exam_id"] = signals[own], [(100 + n) % 108 for n in own]
    exams = [*range(100, 108), 999]
    columns = {"exam_id": exams, "age": 50, "is_male": True, "patient_id": exams}
    table = pd.DataFrame(columns | {"AF": np.arange(9) % 2 == 1})
    table.to_csv(tmp_path / "exams.csv", index=False)
    cohort = setup_of("cohort=code15", f"cohort.path={tmp_path}").cohort()
    assert np.array_equal([samples(record) for record in cohort.records], ecgs(20, 12)[:8])
    assert cohort.classes == ("False", "True") and left_out(cohort) == {"in no exams_part file": 1}
    first = cohort.records[0]
    assert (first.open().fs, first.open().leads, first.sex) == (400, TWELVE, "M")


def test_mimic_iv_follows_the_label_rule(tmp_path):
    """Each person has one stay, from 10 to 20 January."""
    people = {
        1: ("9", "4280", ["01-09 12:00", "01-21 11:59", "01-21 12:01"], ["chf", "chf", ""]),
        2: ("10", "I130", ["01-09 11:59", "01-15 00:00"], ["", "chf"]),
        3: ("9", "40291", ["01-15 00:00"], ["chf"]),
        4: ("9", "40290", ["01-15 00:00"], ["control"]),
        5: ("10", "4280", ["06-01 00:00"], ["control"]),
        6: ("10", "I10", ["01-15 00:00", "06-01 00:00"], ["control", "control"]),
    }
    root, hosp = tmp_path / "mimic-iv-ecg/1.0", tmp_path / "mimiciv/3.1/hosp"
    for folder in (root / "files", hosp):
        folder.mkdir(parents=True)
    taken = [(n, f"2152-{time}:00") for n, person in people.items() for time in person[2]]
    listing = pd.DataFrame(taken, columns=["subject_id", "ecg_time"]).rename_axis("study_id")
    listing.assign(path=[f"files/s{n}" for n in listing.index]).to_csv(root / "record_list.csv")
    for number in listing.index:
        form = {"units": ["mV"] * 12, "sig_name": list(TWELVE), "fmt": ["16"] * 12}
        signal = ecgs(20, 12)[number].T
        wfdb.wrsamp(f"s{number}", 250, p_signal=signal, write_dir=root / "files", **form)
    (root / "files/s9.hea").write_text("damaged")
    ids = pd.DataFrame({"subject_id": list(people), "hadm_id": list(people)})
    versions, codes, _, labels = zip(*people.values(), strict=True)
    for name, columns in {
        "admissions": {"admittime": "2152-01-10 12:00:00", "dischtime": "2152-01-20 12:00:00"},
        "diagnoses_icd": {"icd_version": versions, "icd_code": codes},
        "patients": {"gender": "F", "anchor_age": 60, "anchor_year": 2150},
    }.items():
        ids.assign(**columns).to_csv(hosp / f"{name}.csv.gz", index=False)
    for path in (tmp_path, root):
        cohort = setup_of("cohort=mimic_iv", f"cohort.path={path}").cohort()
        assert [r.label for r in cohort.records] == [x for own in labels for x in own if x][:-1]
    assert left_out(cohort) == {"missing label": 2, "unreadable": 1}
    first = cohort.records[0]
    assert (first.patient, first.age, first.sex) == ("mimic-iv-1", 62, "F")


@pytest.mark.real
def test_the_mimic_demo_has_one_ecg_per_person_and_only_tests():
    cohort = setup_of("cohort=mimic_demo", "cohort.covariates=[age,sex]").cohort()
    table = cohort.table()
    assert table.label.value_counts().to_dict() == {"control": 68, "chf": 23}
    assert table.patient.is_unique and "mimic-iv-10000032" in set(table.patient)
    assert len(table) + cohort.left_out["count"].sum() == 659
    with pytest.raises(HaarbeatError, match="only for testing"):
        cohort.check_trainable()

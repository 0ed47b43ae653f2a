"""Floors on real recordings."""

import json

import pytest
from support import data_of, setup_of

from haarbeat.pipeline.commands.audit import measure

pytestmark = pytest.mark.real
MARKS = ("offset", "amplitude", "out_of_band")


@pytest.fixture(autouse=True)
def own_folder(tmp_path_factory, monkeypatch, isolated):
    (folder := tmp_path_factory.getbasetemp() / "real").mkdir(exist_ok=True)
    monkeypatch.chdir(folder)


def test_the_thesis_figure_is_reached(haarbeat, tmp_path):
    haarbeat("run", "model=dnn", "features=ca_cd", "preprocess=native", f"run_dir={tmp_path}")
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["accuracy"] >= 0.93 and metrics["patients_total"] == 6


def test_calibration_pulses_are_rejected():
    rejects = data_of("cohort.start_s=0", "cohort.minutes=1").rejects.set_index("record")
    assert (rejects.calibration[["19088", "19090", "19093", "19140", "19830"]] >= 6).all()


def test_harmonising_removes_the_recorders_marks():
    small = "cohort.minutes=3", "model=tree", "audit.permutations=9", "audit.windows_per_patient=60"
    audit = measure(setup_of(*small, "workers=1"))
    assert audit["ladder"][0]["offset"] >= 0.9
    assert max(audit["probes"][probe] for probe in MARKS) <= 0.65

import json

import numpy as np
import pytest
import wfdb
from support import data_of, setup_of, write_checksums

from haarbeat import HaarbeatError
from haarbeat.cohorts.simulated_beats import simulate_beats
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.commands.audit import measure
from haarbeat.report.pages import beat_intervals

SMALL = ["experiment=rhythm", "cohort=simulated_beats", "cohort.minutes=15", "workers=1"]


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Simulated beats, laid out as chf2db and nsr2db are. The last record has no annotations."""
    for slug, grades in {"chf2db": ["I", "II", "III", "III"], "nsr2db": [""] * 4}.items():
        folder = tmp_path / "mirror" / slug / "1.0.0"
        folder.mkdir(parents=True)
        for number, grade in enumerate(grades):
            name, nyha = f"{slug[:3]}{number}", grade and f"NYHA class: {grade}"
            (folder / f"{name}.hea").write_text(f"{name} 0 128 0\n#Age: 61  Sex: F  {nyha}\n")
            times = simulate_beats(np.random.default_rng(number), 1800, bool(grade))
            samples = np.rint(times * 128).astype(int)
            wfdb.wrann(name, "ecg", samples, ["N"] * len(samples), write_dir=str(folder))
        (folder / "RECORDS").write_text("".join(f"{slug[:3]}{n}\n" for n in range(4)))
        write_checksums(folder)
    (folder / "nsr3.ecg").unlink()
    monkeypatch.setenv("PHYSIONET_MIRROR", str(tmp_path / "mirror"))


def test_annotations_alone_give_a_run_and_its_section_of_the_report(mirror, haarbeat, tmp_path):
    folder = tmp_path / "run"
    options = "experiment=rhythm", "cohort=rhythm2", "protocol.folds=2", "workers=1"
    assert "7 of 8 patients" in haarbeat("run", *options, f"run_dir={folder}")
    run = Run.load(folder)
    assert run.metrics["patient_mean"]["auc"] == 1 and run.info.format_version == 2
    severity = beat_intervals.by_severity(run)
    assert severity.group.tolist() == ["normal", "NYHA I", "NYHA II", "NYHA III"]
    assert severity["people flagged"].tolist() == ["0/3", "1/1", "1/1", "2/2"]
    assert beat_intervals.by_hours(run).hours.tolist() == [1 / 12, 0.25, 0.5]
    haarbeat("report", folder, "--out", tmp_path / "report")
    assert "Heart failure from rhythm" in (tmp_path / "report/report.html").read_text()
    assert "an export needs windows of ECG" in haarbeat("export", folder, "--format", "c", status=1)


def test_nyha_classes_come_from_the_headers(mirror):
    others = "~cohort.databases.chfdb", "~cohort.databases.nsrdb"
    labels = setup_of("cohort=nyha", *others).cohort().table().label
    assert labels.tolist() == ["I-II", "I-II", "III-IV", "III-IV", *["healthy"] * 3]


@pytest.mark.parametrize(("segment", "steps"), [("minutes=5", 19), ("beats=256", 4)])
def test_the_integer_haar_sets_apply_to_the_intervals(segment, steps):
    features = data_of(*SMALL, "features=ca_cd", f"preprocess.{segment}").features[:]
    assert features.shape[1:] == (1, 2, steps) and features.dtype.kind == "i"
    assert 500 < features[:, 0, 0].min() < features[:, 0, 0].max() < 1400


def test_in_a_cohort_of_ecg_the_beats_are_detected():
    small = "cohort.patients_per_class=1", "cohort.minutes=1", "preprocess.minutes=1"
    features = data_of("experiment=rhythm", "cohort=simulated", *small).features[:]
    assert len(features) == 2 and 550 < np.exp(features[:, 0, 0, 0]).min() < 1200


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (["cohort=simulated_beats", "cohort.minutes=15", "preprocess=native"], "no ECG"),
        (["cohort=simulated", "cohort.minutes=0.5", "features=hrv"], "needs beats"),
    ],
)
def test_ecg_and_beats_are_not_mixed_up(options, remedy):
    with pytest.raises(HaarbeatError, match=f"{remedy}: use preprocess=intervals"):
        _ = data_of(*options, "cohort.patients_per_class=1").features


def test_the_audit_finds_a_planted_time_grid_and_one_grid_removes_it():
    planted = "cohort.shortcut=rate", "preprocess.grid_hz=null", "audit.permutations=9"
    audit = json.loads(json.dumps(measure(setup_of(*SMALL, *planted, "protocol.folds=2"))))
    assert {"time_grid", "dropped_beats", "length", "age_sex"} <= set(audit["probes"])
    assert audit["verdicts"]["time_grid"] == "shortcut"
    recorded, gridded = (rung["time_grid"] for rung in audit["ladder"])
    assert recorded == 1 and gridded <= 0.5

"""Multi-label runs, and pretraining, on simulated records in PTB-XL's layout."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import TWELVE, data_of, ecg, tracked, write_checksums, write_database, write_ptb_xl

import haarbeat as api
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.run import examples

BENCHMARK = ["experiment=ptbxl_benchmark", "workers=1"]
QUICK = ["train.max_epochs=8", "train.batch_size=8", "model.widths=[8,8]"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("mirror")
    write_ptb_xl(root)
    write_database(root, "nstdb", ["em"], 360, seconds=320)
    return root


@pytest.fixture(autouse=True)
def mirror(root, isolated, monkeypatch):
    monkeypatch.setenv("PHYSIONET_MIRROR", str(root))


@pytest.mark.parametrize(
    ("task", "classes", "records"),
    [
        ("superdiagnostic", "CD HYP MI NORM STTC", 40),
        ("subdiagnostic", "AMI CLBBB LVH NORM STTC", 40),
        ("diagnostic", "ASMI CLBBB LVH NDT NORM", 40),
        ("form", "LVOLT NDT", 20),
        ("rhythm", "AFIB SR", 40),
        ("all", "AFIB ASMI CLBBB LVH LVOLT NDT NORM SR", 50),
    ],
)
def test_a_task_has_its_labels_and_only_records_with_one(task, classes, records):
    cohort = data_of(*BENCHMARK, f"cohort.task={task}").cohort
    assert cohort.classes == tuple(classes.split()) and len(cohort.records) == records
    assert f"{records} of PTB-XL's 21,799 records" in cohort.note
    assert not set(cohort.auxiliary) & set(cohort.classes)


def test_the_least_likelihood_drops_only_unsure_diagnoses():
    fourth = data_of(*BENCHMARK, "cohort.task=all", "cohort.least_likelihood=50").cohort.records[3]
    assert set(fourth.statements) == {"CLBBB", "CD", "SR"}
    for least, expected in ((0, (20, 20)), (50, (20, 10)), (100, (10, 10))):
        labels = data_of("cohort=ptbxl", f"cohort.least_likelihood={least}").cohort.table().label
        assert ((labels == "normal").sum(), (labels == "infarction").sum()) == expected


def test_an_absent_record_is_counted(tmp_path, monkeypatch):
    folder = write_ptb_xl(tmp_path / "mirror")
    (folder / "records100/00000_lr.dat").unlink()
    write_checksums(folder)
    monkeypatch.setenv("PHYSIONET_MIRROR", str(tmp_path / "mirror"))
    assert data_of(*BENCHMARK).cohort.coverage() == "39 of 40 patients"


def test_the_benchmark_is_scored_tracked_reported_applied_and_exported(haarbeat, tmp_path):
    run, tree = tmp_path / "runs/net", tmp_path / "runs/tree"
    printed = haarbeat("run", *BENCHMARK, *QUICK, f"run_dir={run}", "tracking.experiment=labels")
    metrics = json.loads((run / "metrics.json").read_text())
    records = pd.read_csv(run / "records.csv")
    assert list(records.record) == [f"records100/{n:05}_lr" for n in (45, 46, 47, 48)]
    truth = records.labels.str.get_dummies()
    expected = roc_auc_score(truth, records[[f"p_{name}" for name in truth]])
    assert metrics["macro_auc"] == pytest.approx(expected) and f"{expected:.4f}" in printed
    assert metrics["per_label"]["MI"]["auc"] == 1 and metrics["per_label"]["HYP"]["auc"] is None
    assert tracked("labels", False)[0].data.metrics["macro_auc"] == metrics["macro_auc"]
    assert "CS-12 E" in set(pd.read_csv(run / "subgroups.csv").group)

    haarbeat("run", *BENCHMARK, "model=tree", "features=summary", f"run_dir={tree}")
    assert "macro AUC less" in haarbeat("compare", run, tree)
    haarbeat("report", tmp_path / "runs", "--out", tmp_path)
    assert "Multi-label runs" in (tmp_path / "report.html").read_text()

    last = records.iloc[-1]
    file = data_of(*BENCHMARK).cohort.records[-1].path.with_suffix(".hea")
    found = api.predict(file, model=run).findings
    assert found == pytest.approx({name: last[f"p_{name}"] for name in found}, abs=1e-5)
    assert "needs the leads I, II" in api.predict(ecg(10, leads=1), fs=250, model=run).reason
    haarbeat("predict", file, "--model", run, "--report", tmp_path / "page.html")
    assert "within" in haarbeat("export", run, "--format", "onnx")


@pytest.mark.parametrize(
    "line", [["audit"], ["run", "decision.calibrate=true"], ["run", "leads.by=anova"]]
)
def test_what_needs_one_class_says_so(haarbeat, line):
    assert re.search("one (class|label) per", haarbeat(*line, *BENCHMARK, status=1))


def test_an_own_encoder_is_pretrained_and_adapted(haarbeat, tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "NOISE_WINDOWS", 20)
    encoder, adapted = tmp_path / "encoder", tmp_path / "adapted"
    haarbeat("run", "experiment=pretrain", *QUICK, "model.embedding=6", f"run_dir={encoder}")
    (fold,) = json.loads((encoder / "run.json").read_text())["folds"]
    assert {int(patient[7:]) for patient in fold["train"]} == set(range(40))

    line = ["experiment=transfer", "cohort=ptbxl", "protocol.folds=2", f"model.weights={encoder}"]
    haarbeat("run", *line, f"run_dir={adapted}")
    for fold in json.loads((adapted / "run.json").read_text())["folds"]:
        assert all(int(patient[7:]) < 40 for patient in fold["train"] + fold["validation"])
        assert all(int(patient[7:]) >= 45 for patient in fold["test"])
    assert api.load_model(adapted).classifier.encoder.embed(np.ones((1, 1, 4, 75))).shape[-1] == 6
    assert "differ in level" in haarbeat("run", *line, "features.level=3", status=1)

    assert "ptb-xl is a known source" in haarbeat("external", adapted, "external.snr_db=[0]")
    people = pd.read_csv(adapted / "external/people.csv")
    assert sorted(people.patient) == [f"ptb-xl-{number}" for number in (45, 46, 47, 48)]


def test_the_twelve_lead_preset_trains_on_the_official_folds(haarbeat, tmp_path, monkeypatch):
    write_ptb_xl(tmp_path / "mirror", TWELVE)
    monkeypatch.setenv("PHYSIONET_MIRROR", str(tmp_path / "mirror"))
    monkeypatch.chdir(tmp_path)
    haarbeat("run", "experiment=twelve_lead", "train.max_epochs=1", "workers=1", "run_dir=run")
    run = Run.load(tmp_path / "run")
    assert "infarction" in run.info.classes and len(run.info.folds[0].test) == 5

"""What a release stored must open in every later one. Never edit the folders beside this file.

0.1.0/ is a workspace after small runs on SIMULATED data. Its MLflow store names its own place as
/workspace, and predictions.json holds what that release predicted.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from support import ecg

import haarbeat as api

RELEASE = Path(__file__).parent / "0.1.0"
SMALL = ["cohort=simulated", "cohort.patients_per_class=4", "cohort.minutes=0.5", "workers=1"]
RUNS = {
    "tree": ["model=tree"],
    "network": ["model=dnn", "features=ca", "train.max_epochs=3"],
}
AUDIT = ["model=tree", "protocol.folds=2", "audit.folds=2", "audit.permutations=9"]


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return shutil.copytree(RELEASE, tmp_path_factory.mktemp("released") / "workspace")


@pytest.fixture(autouse=True)
def workspace(copy, isolated, monkeypatch):
    monkeypatch.chdir(copy)


def stored(path):
    return json.loads(Path(path).read_text())


def keys(value, prefix=""):
    """Every key, at any depth."""
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, inner in items for key in (prefix + name, *keys(inner, f"{name}."))}


@pytest.mark.parametrize("name", ["tree", "network", "screening"])
def test_a_model_predicts_what_it_did(name):
    model = name if name == "screening" else f"runs/{name}"
    for severity, then in zip((0, 0.5, 1), stored("predictions.json")[name], strict=True):
        now = api.predict(ecg(30, severity=severity, seed=3), fs=250, model=model).as_dict()
        assert now.keys() >= then.keys()
        assert now["probability"] == pytest.approx(then["probability"], abs=1e-4)
        for key in ("verdict", "fs", "windows_used", "windows_rejected"):
            assert now[key] == then[key]


@pytest.mark.parametrize("name", RUNS)
def test_the_store_gives_a_runs_scores_and_model(haarbeat, copy, name):
    run_id = stored(f"runs/{name}/run.json")["mlflow_run_id"]
    logged = mlflow.MlflowClient(f"sqlite:///{copy}/mlruns/mlflow.db").get_run(run_id).data
    assert logged.metrics["accuracy"] == stored(f"runs/{name}/metrics.json")["accuracy"]
    pd.DataFrame({"ECG": ecg()[0], "ECG 2": ecg()[1]}).to_csv("a.csv", index=False)
    assert "-like (probability" in haarbeat("predict", "a.csv", "--fs", 250, "--model", run_id)
    table = mlflow.pyfunc.load_model(f"runs/{name}/model").predict({"signal": ecg(), "fs": 250})
    assert list(table) == ["start_s", "rejected", "p_normal", "p_chf"] and len(table) == 10


def test_runs_and_an_audit_are_reported_and_compared(haarbeat, tmp_path):
    haarbeat("report", "runs", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert f"{stored('runs/audit/audit.json')['probes']['offset']:.3f}" in page
    for name in RUNS:
        assert f"{stored(f'runs/{name}/metrics.json')['accuracy']:.3f}" in page
    assert "could not be read" not in page
    assert "2 patients" in haarbeat("compare", "runs/tree", "runs/network")


@pytest.mark.parametrize(("name", "form"), [("tree", "c"), ("network", "onnx")])
def test_an_export_is_replaced_by_one_with_the_same_files_and_keys(haarbeat, name, form):
    file = f"runs/{name}/export/{form}/export.json"
    haarbeat("export", f"runs/{name}", "--format", form)
    assert keys(stored(file)) >= keys(stored(RELEASE / file))
    assert stored(file)["input"] == stored(RELEASE / file)["input"]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_made_again_with_the_released_settings(haarbeat, tmp_path, name):
    calibrated = ["decision.calibrate=true"] if name == "network" else []
    haarbeat("run", *SMALL, *RUNS[name], *calibrated, f"run_dir={tmp_path}")
    then = RELEASE / "runs" / name
    for file in then.rglob("*.*"):
        now = tmp_path / file.relative_to(then)
        if "export" in file.parts:
            continue
        assert now.exists()
        if file.suffix == ".json":
            assert keys(stored(now)) >= keys(stored(file))
        if file.suffix == ".csv":
            assert set(pd.read_csv(now)) >= set(pd.read_csv(file))
    for key in ("data_digest", "folds"):
        assert stored(tmp_path / "run.json")[key] == stored(then / "run.json")[key]
    if name == "tree":  # a network's arithmetic differs between CPUs
        assert (tmp_path / "predictions.csv").read_text() == (then / "predictions.csv").read_text()


def test_an_audit_is_made_again(haarbeat, tmp_path):
    haarbeat("audit", *SMALL, *AUDIT, f"run_dir={tmp_path}")
    assert keys(stored(tmp_path / "audit.json")) >= keys(stored("runs/audit/audit.json"))


def test_dvc_runs_the_released_stages(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for file, old, new in [
        ("config", "cohort: chf", "cohort: simulated"),
        ("config", "workers: 2", "workers: 1"),
        ("cohort/simulated", "class: 8\nminutes: 5", "class: 4\nminutes: 0.5"),
        ("study/full", "[tree, dnn, mlda_rnn]", "[tree]"),
        ("study/full", "[ca, cd, ca_cd]", "[ca]"),
    ]:
        settings = Path(f"conf/{file}.yaml")
        settings.write_text(settings.read_text().replace(old, new))
    shutil.copytree(Path(__file__).parents[2] / "data/catalog", "data/catalog")
    Path("data/cohort").mkdir()
    for line in (["init", "--no-scm"], ["repro", "evaluate"]):
        done = subprocess.run(["dvc", *line], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert len(pd.read_csv("results/evaluate/comparison.csv")) == 2

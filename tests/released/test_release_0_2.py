"""What release 0.2.0 stored must open in every later one. Never edit the folder 0.2.0/.

It is a workspace after small runs on SIMULATED data, and its MLflow store names its own place as
/workspace. bundles/ has one model of each kind, and predictions.json holds what they predicted.
study/ has the tables of the sweeps in STUDY.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ecg

import haarbeat as api
from haarbeat.cli import parser
from haarbeat.cohorts.simulated_beats import simulate_beats

RELEASE = Path(__file__).parent / "0.2.0"
PREDICTED = json.loads((RELEASE / "predictions.json").read_text())
SMALL = "cohort=simulated cohort.patients_per_class=4 cohort.minutes=0.5 workers=1"
STUDY = {
    "holdout": f"{SMALL} model=tree,logistic,dnn features=ca,ca_cd train.max_epochs=3 "
    "cohort.effect=0.4",
    "crossvalidate": f"{SMALL} model=tree,logistic protocol=group_kfold protocol.folds=2 "
    "cohort.effect=0.4",
    "transfer": f"{SMALL} experiment=transfer,zero_shot protocol.folds=2",
    "rhythm": "experiment=rhythm cohort=simulated_beats cohort.patients_per_class=4 "
    "cohort.minutes=15 protocol.folds=2 workers=1",
}
# Intervals have been corrected since. `setup` is a digest of the settings, which have new keys.
NOT_COMPARED = ["low", "high", "setup"]
ROUNDING = 1e-3  # another CPU's arithmetic


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return shutil.copytree(RELEASE, tmp_path_factory.mktemp("released") / "workspace")


@pytest.fixture(autouse=True)
def workspace(copy, isolated, monkeypatch):
    """Other tests load other files under the names of this workspace's modules."""
    monkeypatch.chdir(copy)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = [file.stem for file in copy.glob("own_*.py")]
    others = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    yield
    for name in names:
        sys.modules.pop(name, None)
    sys.modules.update(others)


def stored(path):
    return json.loads(Path(path).read_text())


def numbers(value, prefix=""):
    """Every value that is not a mapping or an interval, at any depth."""
    if not isinstance(value, dict):
        return {prefix: str(value) if isinstance(value, list) else value}
    inner = (numbers(value[key], f"{prefix}.{key}") for key in value if key != "intervals")
    return {key: number for part in inner for key, number in part.items()}


@pytest.mark.parametrize("name", PREDICTED)
def test_a_model_of_each_kind_predicts_what_it_did(name, tmp_path):
    folder = "runs/network" if name == "network" else f"bundles/{name}"
    model = api.load_model(folder, trust_code=name == "own")
    for severity, then in enumerate(PREDICTED[name]):
        if name == "rhythm":
            intervals = np.diff(simulate_beats(np.random.default_rng(1), 600, severity)) * 1000
            np.savetxt(tmp_path / "rr.txt", intervals, "%.0f", header="RR", comments="")
            now = api.predict(tmp_path / "rr.txt", model=model).as_dict()
        else:
            now = api.predict(ecg(30, severity=severity, seed=3), fs=250, model=model).as_dict()
        assert now.keys() >= then.keys()
        assert now["probability"] == pytest.approx(then["probability"], abs=1e-4)
        for key in ("verdict", "fs", "windows_used", "windows_rejected"):
            assert now[key] == then[key]


def test_runs_open_and_are_reported_and_compared(haarbeat, tmp_path):
    run = api.load_run("runs/network")
    assert run.metrics["accuracy"] == 0.575 and len(run.predictions) == 80
    assert len(api.load_run("runs-multilabel/haarnet").table("records")) == 4
    haarbeat("report", "runs", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "0.575" in page and "could not be read" not in page
    assert "2 patients" in haarbeat("compare", *sorted(Path("runs/sweep").glob("0*")))


def test_the_users_extension_files_still_train(haarbeat, tmp_path):
    own = "model=pooled", "features=band_power", "train.max_epochs=3"
    haarbeat("run", *SMALL.split(), *own, f"run_dir={tmp_path}")
    model = api.load_model(tmp_path, trust_code=True)
    now = api.predict(ecg(30, severity=1, seed=3), fs=250, model=model)
    assert now.probability == pytest.approx(PREDICTED["own"][1]["probability"], abs=ROUNDING)


def test_dvc_reads_the_stages_and_haarbeat_knows_their_commands():
    dvc = [sys.executable, "-m", "dvc"]
    subprocess.run([*dvc, "init", "--no-scm"], check=True, capture_output=True)
    listed = subprocess.check_output([*dvc, "stage", "list", "--name-only"], text=True)
    stages = yaml.safe_load(Path("dvc.yaml").read_text())["stages"]
    assert listed.split() == list(stages)
    for name, stage in stages.items():
        assert parser().parse_args(stage["cmd"].split()[1:]).name == name


@pytest.mark.parametrize("sweep", STUDY)
def test_a_study_gives_the_same_tables(haarbeat, tmp_path, sweep):
    haarbeat("run", "-m", *STUDY[sweep].split(), f"run_dir={tmp_path}")
    released = RELEASE / "study" / sweep
    for file in released.rglob("*.csv"):
        then = pd.read_csv(file).drop(columns=NOT_COMPARED, errors="ignore")
        now = pd.read_csv(tmp_path / file.relative_to(released))[list(then)]
        pd.testing.assert_frame_equal(now, then, atol=ROUNDING, obj=str(file))
    for file in released.rglob("metrics.json"):
        then, now = numbers(stored(file)), numbers(stored(tmp_path / file.relative_to(released)))
        assert {key: now[key] for key in then} == pytest.approx(then, abs=ROUNDING)


def test_the_store_gives_its_registered_model_in_another_folder():
    by_name, by_folder = api.load_model("models:/chf@champion"), api.load_model("runs/network")
    scores = [api.predict(ecg(), fs=250, model=model).probability for model in (by_name, by_folder)]
    assert scores[0] == scores[1]

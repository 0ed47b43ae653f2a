"""The examples, in a workspace from `haarbeat init`."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from support import TINY, ecg, setup_of, write_database

import haarbeat as api
from haarbeat.cli import main
from haarbeat.cohorts import databases

EXAMPLES = Path(__file__).parents[2] / "examples"
OWN = [*TINY, "model=pooled", "features=band_power", "protocol=oldest"]


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    assert main(["init", str(folder)]) == 0
    return folder


@pytest.fixture
def study(examples, monkeypatch):
    shutil.copytree(EXAMPLES, examples, dirs_exist_ok=True)  # undoes an earlier test's edits
    monkeypatch.chdir(examples)
    return examples


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


def test_the_tour_of_the_api_runs(study, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["api.py", *TINY, "cohort.patients_per_class=5"])
    runpy.run_path("api.py")
    assert "of 10 patients right" in capsys.readouterr().out


def test_a_bundle_of_own_code_opens_anywhere_but_only_with_trust(
    study, haarbeat, tmp_path, monkeypatch
):
    run = api.run(*OWN)
    assert run.name.count("pooled-band_power") and run.metrics["patients_total"] == 4
    ages = setup_of(*OWN).data().windows.groupby("patient").age.first()
    assert ages.idxmax() in set(run.predictions.patient)

    shutil.copytree(run.folder / "model", tmp_path / "model")
    monkeypatch.chdir(tmp_path)
    edit(study / "own_model.py", "class Pooled", "class Renamed")
    with pytest.raises(api.HaarbeatError, match=r"--trust-code.*trust_code=True"):
        api.load_model("model")
    assert api.predict(ecg(), fs=250, model="model", trust_code=True).windows_used == 10
    Path("ecg.csv").write_text("\n".join(map(str, ecg()[0])))
    line = ["predict", "ecg.csv", "--fs", 250, "--model", "model"]
    assert "--trust-code" in haarbeat(*line, status=1)
    assert "-like" in haarbeat(*line, "--trust-code")


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("own_model.py", ".amax(-1)", ".amax(-1) * 2"),
        ("own_features.py", "np.log1p", "np.sqrt"),
        ("own_protocol.py", "ascending=False", "ascending=True"),
    ],
)
def test_an_edit_reruns_what_used_it(study, file, old, new):
    before = api.run(*OWN).predictions
    edit(file, old, new)
    assert not api.run(*OWN).predictions.equals(before)


def test_an_edit_to_a_file_that_it_imports_does_too(study):
    edit("own_features.py", "return np.log1p(", "from squash import squash\n        return squash(")
    features = []
    for function in ("log1p", "sqrt"):
        Path("squash.py").write_text(f"from numpy import {function} as squash")
        features.append(setup_of(*OWN).data().features[:])
    assert (features[0] != features[1]).all()


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_launchers_jobs_find_the_code(study, haarbeat, tmp_path, launcher):
    # With two threads the workers are new processes, and not forks that have the code already.
    jobs = ["seed=0,1", "train.threads=2"] if launcher == "joblib" else []
    haarbeat(
        *("run", "-m", *TINY, "model=tree", "features=band_power", "protocol=oldest", *jobs),
        *(f"hydra/launcher={launcher}", f"run_dir={tmp_path}"),
    )
    assert len(list(tmp_path.glob("*band_power*oldest*/metrics.json"))) == (2 if jobs else 1)


def test_a_probe_joins_the_audit(study, haarbeat, tmp_path):
    settings = ["audit=mains", "model=tree", "audit.permutations=9", f"run_dir={tmp_path}"]
    assert "mains" in haarbeat("audit", *TINY, *settings)
    audit = json.loads((tmp_path / "audit.json").read_text())
    assert audit["probes"].keys() >= {"offset", "mains"} and audit["verdicts"]["mains"]


@pytest.mark.parametrize(
    ("file", "old", "new", "remedy"),
    [
        ("own_features.py", "(FeatureSet)", "", "subclass of haarbeat.extend.FeatureSet"),
        ("own_features.py", "def extract", "def compute", "must define extract"),
        ("own_features.py", "import numpy", "import nmpy", "cannot be imported.*nmpy"),
        ("own_features.py", "], -1))", "], -1))[1:]", "gives the shape"),
        ("own_protocol.py", "windows.patient.isin(oldest)", "(windows.start_s < 9)", "both train"),
        ("conf/protocol/oldest.yaml", "patients: 2", "patents: 2", "patents"),
    ],
)
def test_a_mistake_gets_a_remedy(study, file, old, new, remedy):
    edit(file, old, new)
    with pytest.raises(api.HaarbeatError, match=remedy):
        api.run(*OWN)


def test_a_database_is_one_file(study, tmp_path, monkeypatch):
    monkeypatch.setattr(databases, "__path__", [*databases.__path__, str(EXAMPLES)])
    monkeypatch.setenv("PHYSIONET_MIRROR", str(tmp_path))
    write_database(tmp_path, "own-database", [f"{kind}0{i}" for kind in "hp" for i in range(3)])
    Path("conf/cohort/own.yaml").write_text(
        "{kind: PhysioNet, name: own, classes: [normal, chf], start_s: 0, minutes: 1,"
        " databases: {own-database: {version: 1.0.0}}}"
    )
    _, y, groups = api.load_windows("cohort=own")
    assert dict(zip(groups, y, strict=True))["p02"] == "chf" and len(set(groups)) == 6

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from haarbeat.pipeline.store import watched
from haarbeat.pipeline.store.workspace import TEMPLATE

STUDY = """
train: {preprocess: [harmonised], features: [ca], model: [tree]}
crossvalidate: {protocol: [group_kfold], protocol.folds: [2], model: [tree]}
screen: {experiment: [screening], protocol.folds: [2], train.max_epochs: [1]}
transfer: {experiment: [transfer, zero_shot], protocol.folds: [2]}
rhythm: {experiment: [rhythm]}
audit: {model: [tree], protocol.folds: [2], audit.folds: [2], audit.permutations: [9]}
"""


@pytest.fixture
def workspace(haarbeat, tmp_path, monkeypatch):
    haarbeat("init", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


@pytest.fixture
def small(workspace):
    edit("conf/config.yaml", "cohort: chf", "cohort: simulated")
    edit("conf/config.yaml", "workers: null", "workers: 1")
    edit("conf/cohort/simulated.yaml", "class: 8\nminutes: 5", "class: 4\nminutes: 0.5")
    Path("conf/study/full.yaml").write_text(STUDY)


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def dvc(*arguments, status=0):
    done = subprocess.run(["dvc", *arguments], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


def ran():
    return re.findall(r"Running stage '(\w+)'", dvc("repro", "evaluate"))


def test_dvc_reruns_just_what_an_edit_touches_and_shares_its_results(small, tmp_path_factory):
    assert ran() == ["fetch", "prepare", "features", "train", "evaluate"]
    assert ran() == []
    edit("conf/model/tree.yaml", "max_depth: null", "max_depth: 2")
    assert ran() == ["train", "evaluate"]
    assert "SIMULATED-tree-ca" in dvc("metrics", "show")
    results = {file: file.read_bytes() for file in Path("results").rglob("*.csv")}
    dvc("remote", "add", "-d", "lab", str(tmp_path_factory.mktemp("remote")))
    dvc("push")
    for folder in ("results", ".dvc/cache", "data/cache"):
        shutil.rmtree(folder)
    dvc("pull", "evaluate", "--with-deps")
    assert {file: file.read_bytes() for file in results} == results


def stale():
    return set(json.loads(dvc("status", "--json", "train", "--with-deps")))


def test_no_stage_outlives_an_experiment_a_users_code_or_an_upgrade(small, haarbeat, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    Path("helper.py").write_text("from sklearn.tree import DecisionTreeClassifier as Tree\n")
    Path("mine.py").write_text("from helper import Tree\n")
    edit("conf/model/tree.yaml", "sklearn.tree.DecisionTreeClassifier", "mine.Tree")
    assert "train reads helper.py, mine.py" in dvc("repro", "train")
    dvc("commit", "--force", "train")  # DVC read its dependencies before they grew
    assert stale() == set()
    edit("helper.py", "Tree\n", "Tree  # edited\n")
    assert stale() == {"train"}
    edit("conf/experiment/cad_12lead.yaml", "1000", "500")
    assert stale() == {"fetch", "prepare", "features", "train"}

    edit("conf/experiment/cad_12lead.yaml", "500", "1000")
    monkeypatch.setattr(watched, "__version__", "99")
    haarbeat("fetch")
    assert stale() == {"fetch", "prepare", "features", "train"}


def test_every_stage_of_the_checkout_depends_on_the_code_and_its_libraries():
    for stage in yaml.safe_load((TEMPLATE / "dvc.yaml").read_text())["stages"].values():
        assert {"src/haarbeat", "requirements.lock"} <= set(stage["deps"])


def test_all_stages_run_without_dvc_and_apart_from_real_results(small, haarbeat, workspace):
    haarbeat("stage", "all")
    page = (workspace / "results-simulated/report/report.html").read_text()
    assert "SIMULATED data: these figures" in page and "Shortcut audit" in page
    assert "With no training on this cohort, the encoder" in page
    assert "Heart failure from rhythm" in page
    assert not (workspace / "results").exists()


def test_offline_dvc_stops_and_substitutes_nothing(workspace, haarbeat):
    printed = dvc("repro", status=255)
    assert "127.0.0.1:9" in printed and "PHYSIONET_MIRROR" in printed and "Traceback" not in printed
    assert not list(workspace.glob("results*/*"))
    haarbeat("fetch", status=69)
    assert "data.dvc" not in json.loads(dvc("status", "--json"))


def test_init_overwrites_nothing(workspace, haarbeat):
    assert "already has conf" in haarbeat("init", workspace, status=1)


def test_every_dependency_of_a_stage_exists():
    stages = yaml.safe_load((TEMPLATE / "dvc.yaml").read_text())["stages"].values()
    paths = [path for stage in stages for path in stage["deps"] if not path.startswith("results")]
    paths += [path for stage in stages for entry in stage.get("params", []) for path in entry]
    assert [path for path in paths if not (TEMPLATE / path).exists()] == []


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        ("--help", "usage: haarbeat"),
        ("predict --jsno a.edf", "unrecognised arguments: --jsno"),
        ("run modle=tree", "there is no setting modle"),
        ("run features.level=0", "should be greater than 0"),
    ],
)
def test_help_and_a_typing_error_import_nothing_heavy(line, answer):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "haarbeat", *line.split()],
        capture_output=True,
        text=True,
    )
    assert answer in done.stdout + done.stderr
    assert not re.search(r"\| +(torch|mlflow|numba)$", done.stderr, re.MULTILINE)

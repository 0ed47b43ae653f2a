import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from dvc.repo import Repo
from support import ecg

from haarbeat.core.code import Code
from haarbeat.core.files import folder_digests, read_json
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.store import watched
from haarbeat.pipeline.store.workspace import PACKAGE, TEMPLATE, Workspace, lay_out

STUDY = """
train: {preprocess: [harmonised], features: [ca], model: [tree]}
crossvalidate: {protocol: [group_kfold], protocol.folds: [2], model: [tree]}
screen: {experiment: [screening], protocol: [holdout], train.max_epochs: [1]}
transfer: {experiment: [transfer, zero_shot], protocol.folds: [2]}
rhythm: {experiment: [rhythm]}
audit: {model: [tree], protocol.folds: [2], audit.folds: [2], audit.permutations: [9]}
validation: {cohort: mimic_demo, models: {transfer: transfer}}
"""
STAGES = yaml.safe_load((TEMPLATE / "dvc.yaml").read_text())["stages"]
FIRST_FIVE = ["fetch", "prepare", "features", "train", "evaluate"]


def enter(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return folder


@pytest.fixture
def workspace(haarbeat, tmp_path, monkeypatch):
    haarbeat("init", tmp_path)
    return enter(tmp_path, monkeypatch)


def make_small():
    edit("conf/config.yaml", "cohort: chf", "cohort: simulated")
    edit("conf/config.yaml", "workers: null", "workers: 1")
    edit("conf/cohort/simulated.yaml", "class: 8\nminutes: 5", "class: 4\nminutes: 0.5")
    Path("conf/study/full.yaml").write_text(STUDY)


@pytest.fixture(scope="module")
def first_repro(tmp_path_factory):
    lay_out(folder := tmp_path_factory.mktemp("first") / "O'Brien 100%20?#")
    with pytest.MonkeyPatch.context() as patch:
        enter(folder, patch)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        make_small()
        assert ran() == FIRST_FIVE
    return folder


@pytest.fixture
def reproduced(first_repro, tmp_path, monkeypatch):
    """A copy of a small workspace in which the first five stages have run."""
    return enter(shutil.copytree(first_repro, tmp_path / "copy"), monkeypatch)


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


def stale():
    with Repo() as repo:
        return set(repo.status(["train"], with_deps=True))


def test_dvc_reruns_just_what_an_edit_touches_and_shares_its_results(reproduced, tmp_path):
    assert ran() == []
    edit("conf/model/tree.yaml", "max_depth: null", "max_depth: 2")
    assert ran() == ["train", "evaluate"]
    assert "SIMULATED-tree-ca" in dvc("metrics", "show")
    results = {file: file.read_bytes() for file in Path("results").rglob("*.csv")}
    with Repo() as repo, repo.config.edit() as config:
        config["remote"]["lab"], config["core"]["remote"] = {"url": str(tmp_path / "lab")}, "lab"
    with Repo() as repo:
        repo.push()
    for folder in ("results", ".dvc/cache", "data/cache"):
        shutil.rmtree(folder)
    with Repo() as repo:
        repo.pull(["evaluate"], with_deps=True)
    assert {file: file.read_bytes() for file in results} == results


def test_no_stage_outlives_an_experiment_a_users_code_or_an_upgrade(
    reproduced, haarbeat, monkeypatch
):
    Path("helper.py").write_text("from sklearn.tree import DecisionTreeClassifier as Tree\n")
    Path("mine.py").write_text("from helper import Tree\n")
    edit("conf/model/tree.yaml", "sklearn.tree.DecisionTreeClassifier", "mine.Tree")
    with monkeypatch.context() as patch:
        patch.setenv("DVC_STAGE", "train")
        assert "train reads helper.py, mine.py" in haarbeat("stage", "train", "--out", "results")
    with Repo() as repo:
        repo.commit("train", force=True)
    assert stale() == set()
    edit("helper.py", "Tree\n", "Tree  # edited\n")
    assert stale() == {"train"}
    edit("conf/experiment/cad_12lead.yaml", "1000", "500")
    assert stale() == {"fetch", "prepare", "features", "train"}

    edit("conf/experiment/cad_12lead.yaml", "500", "1000")
    monkeypatch.setattr(watched, "__version__", "99")
    haarbeat("fetch")
    assert stale() == {"fetch", "prepare", "features", "train"}


def test_plots_are_drawn_from_data(reproduced):
    printed = dvc("plots", "show", "--json")
    plots = json.JSONDecoder().raw_decode(printed[printed.index("{") :])[0]["data"]
    for name in ("comparison", "roc", "calibration"):
        (plot,) = plots[f"results/evaluate/plots/{name}.csv"]
        assert {point["run"] for point in plot["content"]["data"]["values"]} == {
            "SIMULATED-tree-ca-harmonised"
        }


def test_a_temporary_experiment_uses_the_store_of_its_workspace(tmp_path):
    for copy in ("standalone/tmpab12", "tmpcd34"):  # of --temp, and of --queue
        workspace = Workspace(tmp_path / ".dvc/tmp/exps" / copy)
        assert workspace.store == tmp_path / "mlruns" and workspace.cache == tmp_path / "data/cache"
        assert workspace.results(False) == workspace.root / "results"


def watches(stage, file):
    return any(file.is_relative_to(TEMPLATE / path) for path in STAGES[stage]["deps"])


@pytest.mark.parametrize(
    ("stage", "modules"),
    [
        ("fetch", ["cohorts.manifest", "cohorts.physionet", "cohorts.annotated"]),
        ("prepare", ["pipeline.run.prepare", "preprocess.kinds"]),
        ("features", ["pipeline.run.featurise"]),
    ],
)
def test_an_early_stage_depends_on_the_code_of_its_step_and_on_no_page(stage, modules):
    files = Code.of(*(f"haarbeat.{module}" for module in modules)).files.values()
    assert not [f for f in files if f.name != "__init__.py" and not watches(stage, f)]
    assert not any(watches(stage, file) for file in PACKAGE.glob("report/**/*"))
    assert "requirements.lock" in STAGES[stage]["deps"]


def test_the_later_stages_depend_on_all_the_code():
    for name in STAGES.keys() - FIRST_FIVE[:3]:
        assert {"src/haarbeat", "requirements.lock"} <= set(STAGES[name]["deps"])
    for name in ("train", "crossvalidate", "screen", "transfer", "rhythm"):
        assert "src/hydra_plugins" in STAGES[name]["deps"]


def test_an_installed_workspace_has_a_digest_for_each_stage(tmp_path, monkeypatch):
    def changed_by(pattern, line):
        before = read_json(tmp_path / watched.LOCK)
        with next(source.glob(pattern)).open("a") as file:
            file.write(line)
        watched.write_lock(tmp_path, TEMPLATE / "dvc.yaml")
        return {k for k, value in read_json(tmp_path / watched.LOCK).items() if value != before[k]}

    unneeded = shutil.ignore_patterns("__pycache__", "*.safetensors")
    source = shutil.copytree(PACKAGE, tmp_path / "site/haarbeat", ignore=unneeded)
    monkeypatch.setattr(watched, "SOURCE", source.parent)
    watched.write_lock(tmp_path, TEMPLATE / "dvc.yaml")
    assert changed_by("core/leads.py", "# A comment.\n") == set()
    assert changed_by("report/**/*.html", "<p>") == STAGES.keys() - FIRST_FIVE[:3]
    assert changed_by("features/haar.py", "X = 1\n") == STAGES.keys() - FIRST_FIVE[:2]


@pytest.fixture
def own_cohort(workspace):
    """An array of ECGs in data/cohort, and a table with a number and a split for each."""
    numbers = np.arange(24)
    np.save("data/cohort/ecg.npy", [ecg(10, severity=n % 2, seed=n) for n in numbers])
    table = {"file": "ecg.npy", "row": numbers, "patient": numbers, "lvef": 60 - numbers % 2 * 30}
    split = np.repeat(["train", "val", "test"], [12, 6, 6])
    pd.DataFrame(table | {"split": split}).to_csv("data/cohort/patients.csv", index=False)
    Path("conf/study/full.yaml").write_text(STUDY)
    cohort = "cohort.rate=250", "cohort.unit=mV", "cohort.target=lvef", "cohort.at_most=40"
    return "cohort=manifest", *cohort, "protocol=given", "workers=1"


@pytest.mark.parametrize("linked", [False, True])
def test_recordings_that_dvc_cannot_see_are_named(own_cohort, haarbeat, linked):
    assert "does not watch" not in haarbeat("stage", "fetch", *own_cohort)
    Path("data/store").mkdir()
    Path("data/cohort/ecg.npy").rename("data/store/ecg.npy")
    Path("data/cohort/link").symlink_to("../store")
    edit("data/cohort/patients.csv", "ecg.npy", "link/ecg.npy" if linked else "../store/ecg.npy")
    assert "does not watch the cohort's files in data/store" in haarbeat(
        "stage", "fetch", *own_cohort
    )
    edit("dvc.yaml", "- data/cohort\n", "- data/cohort\n      - data/store\n")
    assert "does not watch" not in haarbeat("stage", "fetch", *own_cohort)


def test_the_stages_take_a_hospital_cohort_without_a_network(own_cohort, haarbeat, workspace):
    edit("conf/study/full.yaml", "[transfer, zero_shot]", "[transfer]")
    for stage in ("train", "crossvalidate", "transfer", "rhythm", "validate"):
        haarbeat("stage", stage, *own_cohort)
    tested = [set(run.predictions.patient) for run in Run.under(workspace / "results")]
    assert tested == [set(map(str, range(18, 24)))] * 2
    assert "protocol=given" in Path("results/crossvalidate/left-out.txt").read_text()
    for stage in ("rhythm", "validate"):
        assert "no answer from" in Path(f"results/{stage}/left-out.txt").read_text()

    settings = "rate: 250\nunit: mV\ntarget: lvef\nat_most: 40\n"
    Path("conf/cohort/hospital.yaml").write_text(f"defaults: [manifest, _self_]\n{settings}")
    edit("conf/study/full.yaml", "mimic_demo", "hospital")
    edit("conf/study/full.yaml", "transfer: transfer", "tree: train/*-tree-*, dnn: train/*-dnn-*")
    assert "train/*-dnn-* is not validated" in haarbeat("stage", "validate", *own_cohort)
    run = Run.load(workspace / "results/validate/tree")
    shown = read_json(workspace / "results/validate/metrics/tree.json")
    assert len(run.table("records")) == 24 and not Path("results/validate/left-out.txt").exists()
    assert shown["auc"] == pytest.approx(run.metrics["by_record"]["auc"], abs=1e-4)


def test_all_stages_run_without_dvc_and_apart_from_real_results(haarbeat, workspace):
    make_small()
    haarbeat("stage", "all")
    page = (workspace / "results-simulated/report/report.html").read_text()
    assert "results are from SIMULATED data" in page and "Shortcut audit" in page
    assert "unadapted encoder" in page
    assert "Heart failure from rhythm" in page
    assert not (workspace / "results").exists()
    for folder in (workspace / "results-simulated").iterdir():  # or DVC would run a stage again
        files = folder_digests(folder)
        del files[".stage.haarbeat"]
        assert read_json(folder / ".stage.haarbeat")["files"] == files
    metrics = {f.parts[-3] for f in workspace.glob("results-simulated/*/metrics/SIMULATED*")}
    assert metrics == {"evaluate", "crossvalidate", "screen", "transfer", "rhythm"}


def test_offline_dvc_stops_and_substitutes_nothing(workspace, haarbeat):
    printed = dvc("repro", status=255)
    assert "127.0.0.1:9" in printed and "PHYSIONET_MIRROR" in printed and "Traceback" not in printed
    assert not list(workspace.glob("results*/*"))
    haarbeat("fetch", status=69)
    with Repo() as repo:
        assert "data.dvc" not in repo.status()


def test_init_overwrites_nothing(workspace, haarbeat):
    assert "already has conf" in haarbeat("init", workspace, status=1)


def test_every_dependency_of_a_stage_exists():
    stages = STAGES.values()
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

"""A sweep does nothing twice, and keeps nothing that is out of date."""

import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import cloudpickle
import hydra
import pandas as pd
import pytest
from hydra.core.global_hydra import GlobalHydra
from hydra.experimental.callback import Callback
from hydra.types import HydraContext
from support import TINY, setup_of

from haarbeat.core.code import Code
from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.composing import compose, compose_with_new_keys, reading
from haarbeat.pipeline.launch import local, sweep
from haarbeat.pipeline.launch.hydra_job import HydraJob
from haarbeat.pipeline.launch.jobs import JobFolder
from haarbeat.pipeline.launch.planning import StoredPlan
from haarbeat.pipeline.launch.slurm import watching_jobs
from haarbeat.pipeline.run import experiment
from haarbeat.pipeline.run.fetching import Fetcher
from haarbeat.pipeline.store.keys import key
from haarbeat.pipeline.store.workspace import TEMPLATE, Workspace


def files(folder):
    """Less those that name their run."""
    found = (f for f in folder.rglob("*.*") if f.name not in ("run.json", ".run.haarbeat"))
    return {file.relative_to(folder): file.read_bytes() for file in found}


def test_a_repeat_only_checks_the_cohort_once_and_copies(haarbeat, tmp_path, monkeypatch):
    line = "run", "-m", *TINY[:-1], "model=tree", "features=ca,cd", f"run_dir={tmp_path}"
    assert "[2/2] done: SIMULATED-tree" in haarbeat(*line, "workers=2")
    before, ids = files(tmp_path), [run.info.mlflow_run_id for run in Run.under(tmp_path)]
    shutil.rmtree(tmp_path)
    fetch, fetched = Fetcher.fetch, []
    monkeypatch.setattr(Fetcher, "fetch", lambda *given: fetched.append(1) or fetch(*given))
    for slow in ("hydra.main", "matplotlib.figure.Figure.savefig", "numpy.load"):
        monkeypatch.setattr(slow, None)
    haarbeat(*line, "workers=2")
    assert files(tmp_path) == before and fetched == [1]
    assert not list(Workspace.find().cache.rglob("run.json"))  # or `report .` would count it
    assert not {run.info.mlflow_run_id for run in Run.under(tmp_path)} & set(ids)


@pytest.mark.parametrize(
    ("override", "same"),
    [
        *((o, True) for o in ("workers=2", "run_dir=other", "tracking.experiment=other")),
        *((o, False) for o in ("decision.calibrate=true", "tsne=true", "seed=1", "cohort.seed=1")),
        ("features.name=renamed", False),  # a figure's caption has it
    ],
)
def test_results_are_kept_under_all_that_made_them(override, same):
    first, second = (
        key(experiment.run_experiment, setup_of(*TINY, *more)) for more in ([], [override])
    )
    assert (first == second) == same


def test_results_know_the_code_that_scores_and_draws():
    code = Code.of(experiment.__name__)
    own = "report.figures", "evaluation.intervals", "training.trainer", "readers.hospital.edf"
    assert {f"haarbeat.{name}" for name in own} <= set(code.files) and code.libraries["matplotlib"]


def test_a_plan_is_kept_only_while_nothing_could_change_it(tmp_path):
    def kept(*arguments, values=None):
        plan = StoredPlan(Workspace(tmp_path), arguments, files)
        if values:
            plan.write([values])
        return bool(plan.read())

    shutil.copytree(TEMPLATE / "conf", tmp_path / "conf")
    assert kept("-m", values={"a": 1}) and kept("-m") and not kept("-m", "seed=1")
    with Path(tmp_path, "conf/model/tree.yaml").open("a") as file:
        file.write("max_features: 2\n")
    assert not kept("-m") and not kept("-m", values={"class_weight": {0: 1, 1: 5}})
    for argument in ("seed=${oc.env:SEED}", "tracking.uri=http://me:secret@127.0.0.1:9"):
        assert not kept(argument, values={"a": 1})


@pytest.mark.parametrize(
    ("typed", "workers"),
    [
        ([], 6),
        (["workers=3"], 3),
        (["workers=2", "hydra/launcher=pool"], 2),
    ],
)
def test_a_sweep_takes_the_cores_and_starts_with_the_slowest(monkeypatch, typed, workers):
    def start(pool, tasks):
        if tasks:
            raise StopIteration(pool.workers, [task.args[1].number for task in tasks])
        return (task for task in tasks)

    monkeypatch.setattr("joblib.cpu_count", lambda: 6)
    monkeypatch.setattr("haarbeat.core.workers.WORKER_BYTES", 1)
    monkeypatch.setattr(local.Pool, "run", start)
    with pytest.raises(StopIteration) as stopped:
        sweep.launch(Workspace.find(), ["-m", *TINY[:-1], "model=dnn,tree", "seed=991", *typed])
    assert stopped.value.args == (workers, [0, 1])


GRID = "run", "-m", *TINY, "model=tree"


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_hydras_own_launchers_run_the_jobs(haarbeat, tmp_path, monkeypatch, launcher):
    monkeypatch.setattr(local.Pool, "_forked", None)
    monkeypatch.setattr("haarbeat.pipeline.launch.task.run_locally", None)
    jobs = ["hydra.launcher.n_jobs=1"] if launcher == "joblib" else []
    haarbeat(*GRID, "features=ca,cd", f"hydra/launcher={launcher}", *jobs, f"run_dir={tmp_path}")
    assert [run.config["features"]["name"] for run in Run.under(tmp_path)] == ["ca", "cd"]


class Note(Callback):
    def __init__(self, file):
        self.file = Path(file)

    def on_job_end(self, config, job_return, **_):
        with self.file.open("a") as notes:
            notes.write(f"{job_return.cfg.features.name}\n")


def test_the_pool_calls_hydras_callbacks(haarbeat, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "notes", sys.modules[__name__])
    note = f"+hydra.callbacks.note={{_target_:notes.Note,file:{tmp_path}/notes}}"
    for _ in range(2):
        haarbeat(*GRID, "features=ca,cd", note, f"run_dir={tmp_path}")
    assert (tmp_path / "notes").read_text().split() == ["ca", "cd"] * 2


def test_a_sweep_mixes_wavelets_and_raw_samples(haarbeat, tmp_path):
    mixed = "features=raw,ca", "features.wavelet=integer_haar,db4"
    printed = haarbeat(
        *GRID, *mixed, "hydra.job.chdir=true", f"run_dir={os.path.relpath(tmp_path)}"
    )
    wavelets = [run.config["features"].get("wavelet") for run in Run.under(tmp_path)]
    assert wavelets == [None, "integer_haar", "db4"] and "features.wavelet=db4" in printed


def test_a_sweep_replaces_an_earlier_one_and_no_file_of_the_users(haarbeat, tmp_path):
    folder = tmp_path / "O'Brien's"
    haarbeat(*GRID, "features=ca,cd", f"run_dir={folder}")
    (folder / "feature_study.txt").write_text("mine")
    haarbeat(*GRID, "features=cd,ca", f"run_dir={folder}")
    assert [run.config["features"]["name"] for run in Run.under(folder)] == ["cd", "ca"]
    assert len(pd.read_csv(folder / "comparison.csv")) == 2
    assert (folder / "feature_study.txt").read_text() == "mine"
    (tmp_path / "comparison.csv").write_text("mine")
    printed = haarbeat(*GRID, "features=cd,ca", f"run_dir={tmp_path}", status=1)
    assert printed.count("comparison.csv would be overwritten") == 1
    assert (tmp_path / "comparison.csv").read_text() == "mine"


def test_a_key_that_an_older_conf_lacks_can_be_typed(tmp_path):
    shutil.copytree(TEMPLATE / "conf", tmp_path / "conf")
    file = tmp_path / "conf/train/fast.yaml"
    file.write_text(re.sub(r"(?m)^(max_epochs|adaptation):.*\n", r"", file.read_text()))
    with reading(Workspace(tmp_path)):
        assert compose_with_new_keys(["train.max_epochs=2"])[1] == ["+train.max_epochs=2"]
    with pytest.raises(HaarbeatError, match=r"there is no setting cohort\.colour"):
        compose(Workspace(tmp_path), ["cohort.colour=red"])


def test_workers_that_are_not_forked_get_hydras_state():
    context = HydraContext(config_loader=None, callbacks=None)
    with reading(Workspace.find()):
        sent = cloudpickle.dumps(HydraJob(context, hydra.compose("config")))
    assert not GlobalHydra.instance().is_initialized()
    job = pickle.loads(sent)
    assert job.config == hydra.compose("config")
    GlobalHydra.instance().clear()


def test_ctrl_c_cancels_the_slurm_jobs(tmp_path, monkeypatch):
    (tmp_path / "scancel").write_text(f"#!/bin/sh\necho $1 >> {tmp_path}/cancelled\n")
    (tmp_path / "scancel").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(KeyboardInterrupt), watching_jobs(JobFolder(tmp_path), tmp_path, True):
        for job in ("7_0", "7_1"):
            (tmp_path / f"{job}_submitted.pkl").touch()
        raise KeyboardInterrupt
    assert sorted((tmp_path / "cancelled").read_text().split()) == ["7_0", "7_1"]


def test_the_other_jobs_finish_when_the_launcher_gives_up(tmp_path):
    with pytest.raises(RuntimeError), watching_jobs(JobFolder(tmp_path), tmp_path, False):
        other = subprocess.Popen(["sh", "-c", "sleep 0.2; touch finished"], cwd=tmp_path)
        (tmp_path / f"{other.pid}_submitted.pkl").touch()
        raise RuntimeError("a job was killed")
    assert (tmp_path / "finished").exists()
    other.wait()

import errno
import random
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import mlflow
import pytest
from filelock import FileLock
from processes import finish, start
from support import TINY, config_of, tracked

from haarbeat.evaluation.run import Run
from haarbeat.pipeline.store.cache import SEAL
from haarbeat.pipeline.store.run_locks import RunLocks
from haarbeat.pipeline.store.tracking import Tracker
from haarbeat.pipeline.store.workspace import Workspace

COMMANDS = {
    "training": ["run", "protocol=group_kfold", "protocol.folds=2", "run_dir=out"],
    "sweep": ["run", "-m", "model=tree,dnn", "run_dir=out"],
    "stage": ["stage", "train", "preprocess=native", "features=ca", "model=tree"],
}


def predictions(folder):
    runs = Run.under(*folder.glob("out"), *folder.glob("results-simulated/train"))
    return [(run.folder / "predictions.csv").read_bytes() for run in runs]


def entries(folder):
    seals = folder.glob(f"data/cache/*/{SEAL}")
    return {seal: seal.stat().st_mtime_ns for seal in seals if not seal.parent.suffix}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_killed_command_finishes_as_an_undisturbed_one(tmp_path, name):
    calm, killed = tmp_path / "calm", tmp_path / "killed"
    line = [*COMMANDS[name], *TINY, f"tracking.uri={Workspace.find().store_uri}"]
    Tracker(Workspace.find(), *config_of().store)
    assert finish(start(calm, line)) == 0
    line.append(f"tracking.experiment=killed-{name}")
    writes, draw = int((calm / "writes").read_text()), random.Random(name)
    done = {}
    for low, high in ((0.3, 0.5), (0.1, 0.2)):  # the second has less left to write
        moment = round(draw.uniform(low, high) * writes)
        assert finish(start(killed, line, moment)) == -signal.SIGKILL
        assert "RUNNING" in [run.info.status for run in tracked(f"killed-{name}")]
        done |= entries(killed)
    assert finish(start(killed, line)) == 0
    assert predictions(killed) == predictions(calm)
    assert done and done.items() <= entries(killed).items()
    assert {run.info.status for run in tracked(f"killed-{name}")} == {"KILLED", "FINISHED"}


def test_a_terminated_run_ends_itself_in_mlflow(tmp_path):
    uri = Tracker(Workspace.find(), *config_of().store).uri
    line = ["run", *TINY, f"tracking.uri={uri}", "tracking.experiment=terminated"]
    assert finish(start(tmp_path, line, 20, signal.SIGTERM)) == 130
    assert [run.info.status for run in tracked("terminated")] == ["KILLED"]


@pytest.mark.parametrize("threads", [1, 2], ids=["forked", "spawned"])
def test_workers_end_with_a_killed_command(tmp_path, threads):
    """The worker holds a lock and kills its parent; the lock is free only once it has gone."""
    script = f"""
import os, time, filelock
from haarbeat.core.pool import Pool
def work():
    with filelock.FileLock("held"):
        os.kill(os.getppid(), 9)
        time.sleep(90)
list(Pool(2, {threads}).run([work, int]))
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    with FileLock(tmp_path / "held", timeout=60) as lock:
        assert lock.is_locked


def test_only_this_workspaces_dead_runs_are_ended(tmp_path):
    config = config_of(*TINY, "tracking.experiment=owners")
    tracker = Tracker(Workspace.find(), *config.store)
    tracker.start("dead", {}, None, f"{tracker.locks.prefix}0")
    tracker.start("elsewhere", {}, None, "another")
    with tracker.run("alive", {}):
        Tracker(Workspace.find(), *config.store)
        states = {run.info.run_name: run.info.status for run in tracked("owners")}
    assert states == {"dead": "KILLED", "elsewhere": "RUNNING", "alive": "RUNNING"}


def test_a_dead_runs_lock_is_deleted_only_once_it_is_closed(tmp_path, monkeypatch):
    """As Windows demands."""

    def unlink(file, missing_ok=False):
        with FileLock(file, timeout=0):
            deleted.append(file.name)
        raise PermissionError("another process is trying it")

    locks, deleted = RunLocks(tmp_path), []
    monkeypatch.setattr(Path, "unlink", unlink)
    with locks.new() as owner:
        assert not locks.is_gone(owner)
    assert locks.is_gone(owner) and deleted == [owner] * 2


def test_eight_jobs_start_at_once_on_an_empty_store_and_cache(tmp_path):
    lines = [["run", *TINY, "model=tree", f"seed={n % 2}", f"run_dir=out/{n}"] for n in range(8)]
    assert list(map(finish, [start(tmp_path, line) for line in lines])) == [0] * 8
    results, store = predictions(tmp_path), Workspace(tmp_path)
    assert len(results) == 8 and results[:4] == results[4:]
    assert sqlite3.connect(store.database).execute("PRAGMA integrity_check").fetchone() == ("ok",)
    client = mlflow.MlflowClient(store.store_uri)
    runs = client.search_runs([e.experiment_id for e in client.search_experiments()])
    assert [(r.info.status, "accuracy" in r.data.metrics) for r in runs] == [("FINISHED", True)] * 8


@pytest.mark.parametrize("victim", ["numpy.save", "shutil.copytree"])
def test_a_full_disk_spares_the_earlier_result(haarbeat, tmp_path, monkeypatch, victim):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    line = "run", *TINY, "model=tree", f"run_dir={tmp_path / 'out'}"
    haarbeat(*line)
    before, other = predictions(tmp_path), f"cohort.seed={len(victim)}"
    with monkeypatch.context() as patch:
        patch.setattr(victim, full)
        assert "Free some space" in haarbeat(*line, other, status=1)
    assert predictions(tmp_path) == before
    haarbeat(*line, other)
    assert predictions(tmp_path) != before


def test_a_tracking_server_that_goes_down_loses_no_result(haarbeat, tmp_path, monkeypatch):
    def log_metrics(tracker, *arguments):
        tracker.client = mlflow.MlflowClient("http://127.0.0.1:9")
        real(tracker, *arguments)

    real = Tracker.log_metrics
    line = "run", *TINY, "model=tree", "tracking.experiment=down", f"run_dir={tmp_path / 'out'}"
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        patch.setattr(Tracker, "log_metrics", log_metrics)
        assert f"The run is saved in {tmp_path}" in haarbeat(*line, status=1)
    saved = predictions(tmp_path)
    haarbeat(*line)
    assert predictions(tmp_path) == saved
    assert [run.info.status for run in tracked("down")] == ["FINISHED", "KILLED"]


def test_folds_as_submitit_jobs_give_the_run_that_one_process_gives(haarbeat, tmp_path):
    line = "run", *TINY, "model=tree", "protocol=group_kfold", "protocol.folds=2", "cohort.seed=77"
    haarbeat(*line, "hydra/launcher=submitit_local", "fold=0,1", f"run_dir={tmp_path / 'out'}")
    assert len(list(Workspace.find().root.glob("runs/logs/*/*_log.err"))) == 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Workspace, "cache", tmp_path / "another cache")
        haarbeat(*line, f"run_dir={tmp_path / 'alone/out'}")
    assert predictions(tmp_path) == predictions(tmp_path / "alone")


def test_a_bad_setting_in_a_sweep_over_folds_spares_the_others(haarbeat, tmp_path):
    swept = "model=knn", "model.n_neighbors=999,1", "protocol=group_kfold", "protocol.folds=2"
    printed = haarbeat("run", "-m", *TINY, *swept, "fold=0,5", f"run_dir={tmp_path}", status=1)
    assert "model=knn cannot use these settings" in printed and "Traceback" not in printed
    assert [run.config["model"]["n_neighbors"] for run in Run.under(tmp_path)] == [1]


def test_workers_stay_within_the_cores(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    assert config_of("workers=16", "train.threads=2").affordable_workers == 4
    monkeypatch.setattr("haarbeat.core.workers.WORKER_BYTES", 1)
    assert config_of().affordable_workers == 8
    assert config_of("train.accelerator=gpu").affordable_workers == 2
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert config_of("workers=16").affordable_workers == 3


def test_a_run_never_replaces_its_own_manifest(haarbeat, tmp_path):
    (tmp_path / "patients.csv").write_text("file,patient,label")
    (tmp_path / "run.json").write_text('{"tool": "another"}')
    assert "would be overwritten" in haarbeat("run", *TINY, f"run_dir={tmp_path}", status=1)
    assert (tmp_path / "patients.csv").read_text() == "file,patient,label"


def test_a_folder_holds_one_sweep_its_summaries_and_the_users_files(haarbeat, tmp_path):
    def sweep(seeds):
        haarbeat("run", "-m", *TINY, "model=tree", f"seed={seeds}", f"run_dir={tmp_path}")

    sweep("0,1")
    mine = [tmp_path / "feature_study.docx", next(tmp_path.glob("00-*")) / "model/notes.txt"]
    for file in mine:
        file.write_text("mine")
    haarbeat("report", tmp_path, "--out", tmp_path)
    sweep("1,0")
    assert [run.folder.name[:2] + run.folder.name[-1] for run in Run.under(tmp_path)] == [
        "001",
        "010",
    ]
    assert all(file.read_text() == "mine" for file in mine)

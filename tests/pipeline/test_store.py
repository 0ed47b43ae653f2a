"""An MLflow store that was moved, that lies in an oddly named folder, or that fails."""

import json
import shutil
import sqlite3
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import mlflow
import pytest
from support import TINY, ecg

import haarbeat as api
from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.store import pruning
from haarbeat.pipeline.store.names import run_name, source_tags, valid_keys
from haarbeat.pipeline.store.registry import load_model
from haarbeat.pipeline.store.tracking import EpochLogger, Tracker
from haarbeat.pipeline.store.workspace import Workspace

RELEASED = Path(__file__).parents[1] / "released/0.2.0/mlruns"
CLOSED = "http://127.0.0.1:9"


@pytest.fixture(autouse=True)
def no_retries(monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")


@pytest.fixture
def workspace(isolated, tmp_path, monkeypatch):
    """It has the store that release 0.2.0 made in another folder."""
    shutil.copytree(RELEASED, tmp_path / "first/mlruns")
    monkeypatch.chdir(tmp_path / "first")
    return Workspace.find()


@contextmanager
def server(answer):
    """A stand-in for a server. `answer` gives the status and the body for a request's path."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, body = answer(self.path)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        thread = threading.Thread(target=listener.serve_forever, args=[0.01])
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.server_port}"
        finally:
            listener.shutdown()
            thread.join()


def mlflow_2(path):
    if "logged-models" in path:
        return 404, "<title>404 Not Found</title>"
    return 200, json.dumps({"experiment": {"experiment_id": "1", "lifecycle_stage": "active"}})


def registered_name(workspace):
    (model,) = mlflow.MlflowClient(workspace.store_uri).search_registered_models()
    return f"models:/{model.name}@{next(iter(model.aliases))}"


@pytest.mark.parametrize("name", ["O'Brien 100%20 why? #1"])
def test_a_moved_workspace_keeps_its_runs_and_models(workspace, tmp_path, monkeypatch, name):
    model = registered_name(workspace)
    before = api.predict(ecg(), fs=250, model=load_model(model)).probability
    monkeypatch.chdir(workspace.root.rename(tmp_path / name))
    assert api.predict(ecg(), fs=250, model=load_model(model)).probability == before
    tracker = Tracker(Workspace.find(), None, "haarbeat-simulated")
    for old in tracker.client.search_runs([tracker.experiment], "params.model != ''"):
        assert "run.json" in [file.path for file in tracker.client.list_artifacts(old.info.run_id)]
    with tracker.run("new", {}) as run_id:
        tracker.log_file(run_id, Path(__file__))
    assert (tmp_path / name / "mlruns/artifacts" / run_id).is_dir()
    assert [folder.name for folder in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (mlflow_2, "not a server of MLflow 3"),
        (lambda _: (401, "You are not authenticated"), "MLFLOW_TRACKING_USERNAME"),
        (lambda _: (403, "Invalid Host header"), "(403)"),
        (lambda _: (200, "<html>A login page</html>"), "not a server of MLflow 3"),
        (lambda _: (503, ""), "internal error"),
    ],
)
def test_a_failing_server_is_explained_before_any_training(haarbeat, monkeypatch, answer, cause):
    monkeypatch.setattr("haarbeat.core.pool.Pool.run", None)
    with server(answer) as uri:
        printed = haarbeat("run", *TINY, f"tracking.uri={uri}", status=1)
    assert cause in printed and "Start the server" not in printed


def test_an_old_database_is_told_to_upgrade(workspace):
    with closing(sqlite3.connect(workspace.database)) as store, store:
        store.execute("UPDATE alembic_version SET version_num = '0584bdc529eb'")
    with pytest.raises(HaarbeatError, match="mlflow db upgrade 'sqlite:///"):
        Tracker(workspace, None, "haarbeat")


def test_a_server_that_is_down_is_not_taken_for_a_missing_model(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", CLOSED.replace("//", "//me:secret@"))
    with pytest.raises(HaarbeatError, match="does not answer") as raised:
        load_model("models:/chf@best")
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("name", ["models:/absent@best", "models:/absent/1", "f" * 32])
def test_a_missing_model_is_named(workspace, name):
    with pytest.raises(HaarbeatError, match="MLflow has no model"):
        load_model(name)


def test_ui_shows_the_store_that_runs_are_recorded_in(haarbeat, workspace, tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr("os.execv", lambda _, line: started.append(line))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", workspace.store_uri)
    assert "viewStateShareKey" in haarbeat("ui", "--port", 0)
    assert started.pop()[-1] == workspace.store_uri
    with server(lambda _: (200, "{}")) as uri:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        assert f"Open {uri}/#/experiments" in haarbeat("ui")
    assert not started and not Workspace.find().database.exists()


def test_any_label_has_its_own_metric(workspace):
    labels = ["EF<40%", "EF>40%", "a b", "a_b", "a/b", r"$\x$", "心不全", "..", "x" * 300, "A_B"]
    tracker = Tracker(workspace, None, "labels")
    with tracker.run("labels", {}) as run_id:
        tracker.log_metrics(run_id, {"recall": {label: n for n, label in enumerate(labels)}})
        tracker.log_settings(run_id, {"weight": dict.fromkeys(labels, 1)})
    logged = tracker.client.get_run(run_id).data
    assert sorted(logged.metrics.values()) == list(range(10)) and len(logged.params) == 10
    assert logged.metrics["recall.EF_gt_40pct"] == 1
    assert valid_keys(["per_class.non-CAD.f1"]) == {"per_class.non-CAD.f1": "per_class.non-CAD.f1"}


def test_the_table_cannot_cut_off_a_leak_or_a_source():
    assert run_name("tree-ca-LEAKING-seed0", True) == "LEAKING tree-ca-seed0"
    tags = source_tags(["model=tree", "cohort.path=a/b.csv", "hydra/launcher=basic"], None)
    assert tags["mlflow.source.name"].startswith("haarbeat run model=tree cohort.path=…")
    assert "/" not in tags["mlflow.source.name"] and "a/b.csv" in tags["command"]


def test_an_epoch_is_logged_once_whether_live_or_afterwards(workspace):
    tracker, history = Tracker(workspace, None, "epochs"), [{"loss": 3.0 - n} for n in range(3)]
    with tracker.run("resumed", {}) as run_id:
        EpochLogger(tracker.uri, run_id)(2, history[2])
        tracker.log_metrics(run_id, {}, history)
    points = tracker.client.get_metric_history(run_id, "loss")
    assert sorted((point.step, point.value) for point in points) == [(0, 3), (1, 2), (2, 1)]


def test_training_outlives_a_server_that_goes_down(capsys):
    logger = EpochLogger(CLOSED, "f" * 32)
    logger(0, {"loss": 1.0})
    assert logger.failed and "Training continues" in capsys.readouterr().err


def test_pruning_removes_deleted_runs_but_no_registered_model(workspace):
    assert pruning.deleted_runs(workspace) == []
    client, model = mlflow.MlflowClient(workspace.store_uri), registered_name(workspace)
    experiment = client.get_experiment_by_name("haarbeat-simulated").experiment_id
    runs = client.search_runs([experiment], "params.model != ''")
    for run in runs:
        client.delete_run(run.info.run_id)
    listed = pruning.deleted_runs(workspace)
    assert len(listed) == len(runs) - 1 and all(run.size and run.model_ids for run in listed)
    pruning.purge(workspace, listed)
    gone = {key for run in listed for key in (run.run_id, *run.model_ids)}
    assert not gone & {part for file in workspace.store.rglob("*.*") for part in file.parts}
    assert pruning.deleted_runs(workspace) == [] and load_model(model)

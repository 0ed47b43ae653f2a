"""What a user finds in MLflow after one small feature study, in a store that a release began."""

import json
import os
import shutil
import socket
from pathlib import Path

import browser
import mlflow
import numpy as np
import pandas as pd
import pytest
from support import TINY, ecg, tracked

from haarbeat.cli import main
from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.contrasts import contrasts
from haarbeat.evaluation.run import Run
from haarbeat.features.haar import haar
from haarbeat.pipeline.commands import ui
from haarbeat.pipeline.store.registry import load_model
from haarbeat.pipeline.store.workspace import Workspace
from haarbeat.report.figures.feature_study import coefficients

RELEASED = Path(__file__).parents[1] / "released/0.1.0/mlruns/mlflow.db"
STUDY = ["run", "-m", "experiment=feature_study", "model=tree", "features.level=6", *TINY[:-1]]
STUDY += ["protocol.folds=2", "run_dir=study"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    (root / "mlruns").mkdir()
    shutil.copy(RELEASED, root / "mlruns")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.chdir(root)
        assert main(STUDY) == 0
    return root


@pytest.fixture
def runs(study, isolated, monkeypatch):
    monkeypatch.chdir(study)
    return Run.under(study / "study")


@pytest.fixture
def client(runs):
    return mlflow.MlflowClient(Workspace.find().store_uri)


def test_a_run_has_its_dataset_and_source(runs, client):
    logged = client.get_run(runs[0].info.mlflow_run_id)
    (dataset,) = (given.dataset for given in logged.inputs.dataset_inputs)
    assert (dataset.name, dataset.digest) == ("simulated", runs[0].info.data_digest)
    assert json.loads(dataset.profile)["patients_by_class"] == {"chf": 4, "normal": 4}
    source = logged.data.tags["mlflow.source.name"]
    assert source.startswith("haarbeat run ") and "features=ca " in source and "dir" not in source


# A callback that notes how many epochs MLflow shows whenever an epoch starts.
WATCHING = """
import mlflow
from pytorch_lightning import Callback

class Watch(Callback):
    def __init__(self, folder):
        self.file = f"{folder}/notes"

    def on_train_epoch_start(self, trainer, module):
        client = mlflow.MlflowClient("sqlite:///mlruns/mlflow.db")
        experiment = client.get_experiment_by_name("live-simulated").experiment_id
        running = client.search_runs([experiment], "attributes.status = 'RUNNING'")
        curves = [client.get_metric_history(r.info.run_id, "validation_loss") for r in running]
        with open(self.file, "a") as notes:
            notes.write(f"{trainer.current_epoch} {max(map(len, curves))}\\n")
"""


def test_curves_are_logged_during_training_and_from_the_cache(haarbeat, tmp_path, monkeypatch):
    Path("watching.py").write_text(WATCHING)
    watch = f"++train.callbacks.watch={{_target_:watching.Watch,folder:{tmp_path}}}"
    line = "run", *TINY[:-1], "workers=2", "protocol=group_kfold", "protocol.folds=2", watch
    client = mlflow.MlflowClient(Workspace.find().store_uri)
    for attempt in ("trained", "cached"):
        haarbeat(*line, "tracking.experiment=live", f"run_dir={tmp_path / attempt}")
        notes = np.loadtxt(tmp_path / "notes")
        assert len(notes) == 3 * 3 and (notes[:, 1] >= notes[:, 0]).all()
        history = Run.load(tmp_path / attempt).table("history")
        for logged in tracked("live")[:3]:
            fold = logged.data.tags.get("fold")
            stored = history[history.fold == (f"fold-{fold}" if fold else "final")]
            for key in ("train_loss", "validation_loss", "validation_auc"):
                points = client.get_metric_history(logged.info.run_id, key)
                assert [point.step for point in points] == [0, 1, 2]
                np.testing.assert_allclose([p.value for p in points], stored[key], atol=1e-5)


def test_pulled_runs_are_recorded_once(haarbeat, runs, tmp_path, monkeypatch):
    shutil.copytree(runs[0].folder, tmp_path / "results-simulated/train/00")
    (tmp_path / "mlruns").mkdir()
    shutil.copy(RELEASED, tmp_path / "mlruns")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "execv", lambda *_: None)
    assert "Recorded 1 run" in haarbeat("ui", "--port", 0)
    assert "Recorded" not in haarbeat("ui", "--port", 0)
    shown = tracked("haarbeat")[0]
    assert shown.data.metrics["auc"] == runs[0].metrics["auc"]
    assert shown.data.params["features"] == "ca"
    assert load_model(shown.info.run_id).recipe == load_model(runs[0].folder).recipe


def test_a_registered_model_predicts_what_its_run_does(haarbeat, runs, client, tmp_path, capsys):
    run = runs[1]
    (output,) = client.get_run(run.info.mlflow_run_id).outputs.model_outputs
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
        mlflow.register_model(f"models:/{output.model_id}", "chf")
    client.set_registered_model_alias("chf", "best", 1)
    capsys.readouterr()
    np.save(file := tmp_path / "a.npy", ecg())
    names = run.folder, "models:/chf@best", "models:/chf/1", f"models:/{output.model_id}"
    said = {haarbeat("predict", file, "--fs", 250, "--model", name) for name in names}
    assert len(said) == 1 and "probability" in said.pop()
    absent = haarbeat("predict", file, "--model", "models:/chf@worst", status=1)
    assert "MLflow has no model for models:/chf@worst" in absent

    logged = mlflow.pyfunc.load_model(client.get_logged_model(output.model_id).artifact_location)
    scores = {one.key: one.value for one in client.get_logged_model(output.model_id).metrics}
    assert scores["auc"] == run.metrics["auc"]
    assert logged.metadata.signature.inputs.input_names() == ["signal", "fs", "leads"]
    plain, signal = mlflow.pyfunc.load_model(run.folder / "model"), ecg()
    signal[0, 100:400] = np.nan
    for given in ({"signal": signal}, {"signal": ecg().tolist(), "leads": ["I", "II"]}):
        table = logged.predict(given | {"fs": 250})
        pd.testing.assert_frame_equal(table, plain.predict(given | {"fs": 250}))
        assert list(table) == logged.metadata.signature.outputs.input_names()


def test_the_parent_has_the_tables_their_charts_and_the_best_scores(study, runs, client):
    parent = client.get_parent_run(runs[0].info.mlflow_run_id)
    best = max(runs, key=lambda run: run.metrics["auc"])
    assert parent.data.metrics["auc"] == best.metrics["auc"]
    assert parent.data.tags["best_run_id"] == best.info.mlflow_run_id
    files = [f"{name}.{end}" for name in ("comparison", "feature_study") for end in ("csv", "png")]
    logged = {file.path for file in client.list_artifacts(parent.info.run_id)}
    assert logged >= set(files) and logged == {file.name for file in study.glob("study/[!.]*.*")}
    saved = pd.read_csv(client.download_artifacts(parent.info.run_id, "contrasts.csv"))
    pd.testing.assert_frame_equal(saved, contrasts(runs), check_dtype=False, atol=1e-5)
    curve = pd.read_csv(study / "study/feature_study.csv")
    assert list(curve.coefficients) == [12, 24, 752] and set(curve.protocol) == {"group_kfold"}
    expected = [[run.metrics["accuracy"], *run.metrics["intervals"]["accuracy"]] for run in runs]
    np.testing.assert_allclose(curve[["accuracy", "low", "high"]], expected)


@pytest.mark.parametrize(("samples", "level"), [(750, 6), (750, 1), (512, 4), (97, 5)])
def test_coefficients_are_counted_as_the_transform_makes_them(samples, level):
    bands = haar(np.zeros((1, 1, samples), np.int16), level, finer=True)
    assert coefficients(samples, level, ["ca"]) == bands[0].size
    assert coefficients(samples, level, ["ca", "cd", "finer"]) == sum(band.size for band in bands)


@pytest.mark.skipif(not browser.AT_HAND, reason="needs chromium and chromedriver")
def test_the_printed_link_opens_on_the_scores(runs):
    def column(name):
        return page.texts(f"[role=gridcell][col-id*='`{name}`']")

    with browser.mlflow_ui() as link, browser.chromium() as page:
        page.open(link)
        shown = list(map(float, browser.wait_for(lambda: column("auc"))))
        # Folds, the sweep and the audit are left out. The release made two runs.
        scored = [r for r in tracked("haarbeat") if r.data.params and "auc" in r.data.metrics]
        scores = sorted((run.data.metrics["auc"] for run in scored), reverse=True)
        assert len(shown) == 3 + 2 and shown == pytest.approx(scores, abs=1e-3)
        assert set(column("features")) == {"ca", "ca_cd", "multiscale"}
        assert set(column("model")) == {"tree", "dnn"}
        assert set(column("protocol")) == {"holdout", "group_kfold"}
        assert set(column("preprocess")) == {"harmonised"}
        assert all(map(float, column("accuracy")))
        page.click("label:has(input[value=CHART])")
        browser.wait_for(lambda: len(page.texts(".barlayer .point")) >= 2 * len(shown))
        browser.wait_for(lambda: page.texts(".scatterlayer .js-line"))  # the released network's


def test_the_page_takes_the_next_port_if_its_own_is_taken(monkeypatch):
    with socket.create_server((ui.HOST, 0)) as other:
        taken = other.getsockname()[1]
        monkeypatch.setattr(ui, "PORTS", [taken, 0])
        assert ui.choose_port(None) not in (0, taken)
        with pytest.raises(HaarbeatError, match=f"the port {taken} is not free"):
            ui.choose_port(taken)

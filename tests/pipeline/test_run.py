import json
from dataclasses import replace

import mlflow
import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.metrics import roc_auc_score
from support import TINY, data_of, recording, setup_of, tracked

from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.configurations import configuration_key
from haarbeat.evaluation.run import Run
from haarbeat.inference.bundle import Bundle
from haarbeat.pipeline.run.learner import fit_folds
from haarbeat.pipeline.store.workspace import TEMPLATE, Workspace
from haarbeat.report.comparison import comparison


@pytest.fixture
def client():
    return mlflow.MlflowClient(Workspace.find().store_uri)


def test_what_a_run_leaves(haarbeat, client, tmp_path):
    folder = tmp_path / "my run (é)"
    assert "SIMULATED data, 8 of 8 patients" in haarbeat("run", *TINY, f"run_dir={folder}")
    table = pd.read_csv(folder / "predictions.csv")
    metrics = json.loads((folder / "metrics.json").read_text())
    assert " ".join(table) == "patient record start_s fold label predicted p_normal p_chf"
    assert metrics["accuracy"] == pytest.approx((table.label == table.predicted).mean())
    assert metrics["sensitivity"] == (table.predicted[table.label == "chf"] == "chf").mean()
    assert metrics["auc"] == pytest.approx(roc_auc_score(table.label == "chf", table.p_chf))
    assert metrics["simulated"] and metrics["patients_total"] == 2
    assert yaml.safe_load((folder / "config.yaml").read_text())["features"]["level"] == 6

    run = client.get_run(Run.load(folder).info.mlflow_run_id)
    assert run.info.status == "FINISHED"
    assert run.info.run_name.startswith("SIMULATED-dnn-ca_cd-harmonised-holdout-seed0")
    assert {"model": "dnn", "features.level": "6"}.items() <= run.data.params.items()
    assert run.data.metrics["accuracy"] == metrics["accuracy"]
    assert run.data.tags["data_digest"] == data_of(*TINY).cohort.digest
    assert len(client.get_metric_history(run.info.run_id, "validation_loss")) == 3
    figures = {one.path for one in client.list_artifacts(run.info.run_id, "figures")}
    assert {f"figures/roc.{kind}" for kind in ("png", "svg", "pdf", "caption.txt")} <= figures
    assert figures == {f"figures/{file.name}" for file in (folder / "figures").iterdir()}

    # The model, loaded through MLflow and given raw signal, repeats the test predictions.
    record = next(r for r in data_of(*TINY).cohort.records if r.record == table.record[0]).open()
    model = mlflow.pyfunc.load_model(client.download_artifacts(run.info.run_id, "model"))
    again = model.predict({"signal": record.read(0, record.n_samples), "fs": record.fs}).dropna()
    np.testing.assert_allclose(again.p_chf, table.p_chf[table.record == table.record[0]], atol=1e-5)


def test_a_sweep_shares_a_parent_and_survives_a_bad_job(haarbeat, client, tmp_path):
    swept = "features.level=5,20", "preprocess.window=500,750", "tracking.experiment=sweep"
    printed = haarbeat("run", *TINY, "-m", "model=tree", *swept, f"run_dir={tmp_path}", status=1)
    assert "2 of 4 jobs failed" in printed and "features.level=20 is too deep" in printed
    runs = Run.under(tmp_path)
    assert [run.table("rejects").windows[0] for run in runs] == [30, 20]
    assert len(pd.read_csv(tmp_path / "comparison.csv")) == 2
    *children, parent = tracked("sweep")
    assert {run.data.tags["mlflow.parentRunId"] for run in children} == {parent.info.run_id}
    assert sorted(run.info.status for run in children) == ["FAILED"] * 2 + ["FINISHED"] * 2


def test_folds_are_child_runs_and_workers_change_nothing(haarbeat, client, tmp_path, monkeypatch):
    settings = *TINY, "protocol=group_kfold", "protocol.folds=2", "tracking.experiment=folds"
    haarbeat("run", *settings, f"run_dir={tmp_path / 'one'}")
    assert sorted(run.data.tags.get("fold", "") for run in tracked("folds")) == [
        "",
        "0",
        "1",
    ]
    monkeypatch.setattr(Workspace, "cache", tmp_path / "another cache")
    haarbeat("run", *settings, "workers=2", f"run_dir={tmp_path / 'two'}")
    one, two = (Run.load(tmp_path / name).table("predictions") for name in ("one", "two"))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert "p = 1.0000" in haarbeat("compare", tmp_path / "one", tmp_path / "two")


def test_seeds_are_averaged_and_leaks_are_marked(haarbeat, tmp_path):
    settings = "model=tree", "protocol=random_windows", "protocol.folds=2", "seed=0,1"
    assert "(LEAKING)" in haarbeat("run", "-m", *TINY, *settings, f"run_dir={tmp_path}")
    (row,), runs = pd.read_csv(tmp_path / "comparison.csv").itertuples(), Run.under(tmp_path)
    assert row.seeds == 2 and all(run.metrics["leaks"] for run in runs)
    assert row.accuracy == pytest.approx(np.mean([run.metrics["accuracy"] for run in runs]))


def test_calibration_and_threshold_ignore_the_test_patients():
    setup = setup_of(*TINY, "decision.calibrate=true", "decision.sensitivity=0.9")
    data = setup.data()
    (fold,) = setup.config.protocol.split(data.windows)
    before = fit_folds(data, [fold], setup.learner)[0].decision
    data.labels[fold.test] = 1 - data.labels[fold.test]
    assert fit_folds(data, [fold], setup.learner)[0].decision == before and before.weights


# Tests of their own run these, on the kind of cohort that they need.
ELSEWHERE = {"pretrain", "ptbxl_benchmark", "transfer", "zero_shot", "screening"}
ELSEWHERE |= {"twelve_lead", "fine_tune"}
ON_BEATS = {"rhythm", "rhythm2", "rhythm_across", "nyha"}
ON_ECG = [f for f in TEMPLATE.glob("conf/experiment/*") if f.stem not in ELSEWHERE | ON_BEATS]


@pytest.mark.parametrize("name", sorted(ON_BEATS - {"rhythm"}))
def test_every_experiment_on_beats_runs(haarbeat, tmp_path, name):
    small = "cohort=simulated_beats", "cohort.patients_per_class=3", "protocol=holdout"
    haarbeat("run", f"experiment={name}", *small, f"run_dir={tmp_path}")
    assert Run.load(tmp_path).predictions.p_chf.between(0, 1).all()


@pytest.mark.parametrize("file", sorted(ON_ECG), ids=lambda f: f.stem)
def test_every_experiment_runs(haarbeat, tmp_path, file):
    small = "protocol=holdout", "train.max_epochs=1", "cohort.minutes=0.2"
    if file.stem == "olanrewaju2021":
        small += "model=resnet18", "model.weights=random"
    if file.stem == "cad_cnn":
        small += ("model.widths=[8,8]",)
    if file.stem == "cadnet":
        small += "preprocess.gate.max_entropy=5", "preprocess.gate.min_sd=0.01"
    haarbeat("run", f"experiment={file.stem}", *TINY, *small, f"run_dir={tmp_path}")
    scores = Bundle.load(tmp_path / "model").table(recording(12, 360, leads=1))
    assert scores.p_chf.between(0, 1).all() and len(scores)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model=forest", "there is no model=forest: choose from "),
        ("modle=tree", "there is no setting modle"),
        ("features.level=0", "features.level=0: should be greater than 0"),
        ("features.wavelet=harr", "features.wavelet=harr: should be integer_haar,"),
        ("preprocess.window=long", "preprocess.window=long: should be a valid integer"),
        ("preprocess.highpass_hz=40", "highpass_hz must be below lowpass_hz"),
        ("preprocess.window=999999", "has no usable window"),
        ("model.hidden=7", "model=dnn cannot use these settings"),
        ("model=tree,dnn", "--multirun"),
        ("seed=[", "the settings cannot be read"),
        ("tracking.uri=http://127.0.0.1:9", "cannot be used"),
    ],
)
def test_a_wrong_setting_gets_a_short_message(haarbeat, tmp_path, override, message, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    printed = haarbeat("run", *TINY, override, f"run_dir={tmp_path / 'run'}", status=1)
    assert message in printed and len(printed) < 600
    assert not (tmp_path / "run").exists()


def test_a_run_replaces_only_a_run(haarbeat, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    haarbeat("run", *TINY, f"run_dir={tmp_path}")
    haarbeat("run", *TINY, "model=tree", f"run_dir={tmp_path}")
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "checkpoints").exists()
    (tmp_path / "run.json").write_text("{}")
    assert "run.json was changed" in haarbeat("run", *TINY, f"run_dir={tmp_path}", status=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "later haarbeat"),
        ({"model": {"name": "x", "kind": "network", "_target_": "builtins.print"}}, "foreign code"),
        ({"classes": 3}, "not a complete model bundle"),
    ],
)
def test_a_bad_bundle_is_refused(haarbeat, tmp_path, change, message):
    haarbeat("run", *TINY, f"run_dir={tmp_path}")
    file = tmp_path / "model/bundle.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(HaarbeatError, match=message):
        Bundle.load(file.parent)


def test_runs_that_differ_in_a_setting_are_not_averaged(haarbeat, tmp_path):
    haarbeat("run", *TINY, "model=tree", f"run_dir={tmp_path}")
    run = Run.load(tmp_path)
    edited = replace(run, config=run.config | {"model": run.config["model"] | {"max_depth": 2}})
    assert len(comparison([run, edited])) == 2


@pytest.mark.parametrize(("form", "file"), [("onnx", "model.onnx"), ("c", "haarbeat.c")])
def test_a_run_exports(haarbeat, tmp_path, form, file):
    haarbeat("run", *TINY, f"run_dir={tmp_path}")
    haarbeat("export", tmp_path, "--format", form)
    about = json.loads((tmp_path / "export" / form / "export.json").read_text())
    assert file in about["files"] and about["simulated"] and about["checks"]
    assert about["macs"] == json.loads((tmp_path / "cost.json").read_text())["macs"]


def test_runs_made_one_by_one_are_repeats_if_only_their_seeds_differ(haarbeat, tmp_path):
    haarbeat("run", *TINY, "model=tree", f"run_dir={tmp_path / 'a'}")
    haarbeat("run", *TINY, "model=tree", "seed=1", "workers=2", f"run_dir={tmp_path / 'b'}")
    assert len({configuration_key(run) for run in Run.under(tmp_path)}) == 1


def test_a_run_without_the_later_settings_and_files_still_reports(haarbeat, tmp_path):
    """Format 1 has grown by optional keys and files only."""
    haarbeat("run", *TINY, "model=tree", "cohort.effect=0", f"run_dir={tmp_path}")
    run = Run.load(tmp_path)
    setup = configuration_key(run)
    for key in ("leads", "tsne", "fold", "launcher"):
        del run.config[key]
    del run.config["preprocess"]["gate"]
    saved = run.info.model_dump(mode="json")
    del saved["note"], saved["folds"][0]["windows"]
    del run.config["protocol"]["windows"], run.config["protocol"]["sources"]
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(run.config))
    (tmp_path / "run.json").write_text(json.dumps(saved))
    (tmp_path / "subgroups.csv").unlink()
    assert configuration_key(Run.load(tmp_path)) == setup
    haarbeat("report", tmp_path, "--out", tmp_path / "report")
    assert ", called " in (tmp_path / "report/report.html").read_text()

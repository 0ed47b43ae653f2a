"""`haarbeat validate` and `haarbeat rerun`, on a simulated hospital's array and table."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import TINY, ecg, tracked

import haarbeat as api
from haarbeat.cohorts.cohort import Cohort
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.run.applying import match_classes
from haarbeat.pipeline.store.workspace import TEMPLATE

COUNT = 36
NOISY = COUNT - 1


@pytest.fixture(scope="module")
def hospital(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hospital")
    signals = np.array([ecg(10, severity=n % 2, seed=500 + n) for n in range(COUNT)], np.float32)
    signals[NOISY] = np.random.default_rng(0).normal(size=signals[NOISY].shape)
    np.save(folder / "ecg.npy", signals)
    rows = np.arange(COUNT)
    table = pd.DataFrame({"file": "ecg.npy", "row": rows, "patient": [f"P{n}" for n in rows]})
    table["lvef"] = np.where(rows % 2, 30, 60)
    table["split"] = np.repeat(["train", "val", "test"], 12)
    table.to_csv(folder / "all.csv", index=False)
    table.assign(label=np.where(rows % 2, "low_ef", "preserved")).drop(
        columns=["lvef", "split"]
    ).to_csv(folder / "named.csv", index=False)
    return folder, signals


def cohort(hospital, table="all.csv"):
    settings = ["cohort=manifest", f"cohort.path={hospital[0] / table}", "cohort.rate=250"]
    settings += ["cohort.unit=mV", "cohort.lead_names=[I,II]"]
    return settings + ["cohort.target=lvef", "cohort.at_most=40"] * (table == "all.csv")


def test_each_ecg_gets_the_probability_of_predict(hospital, haarbeat, tmp_path):
    haarbeat("validate", "transfer", *cohort(hospital), f"run_dir={tmp_path}")
    run, records = Run.load(tmp_path), pd.read_csv(tmp_path / "records.csv").set_index("patient")
    assert len(records) == COUNT and records.reason.dropna().to_dict() == {f"P{NOISY}": "noise"}
    for row in (0, 1, 17):
        alone = api.predict(hospital[1][row], fs=250, unit="mV")
        assert records.probability[f"P{row}"] == pytest.approx(alone.probability, abs=1e-6)
    scored = records.dropna(subset="probability")
    auc = roc_auc_score(scored.label == run.positive, scored.probability)
    assert run.metrics["by_record"]["auc"] == pytest.approx(auc) and not run.info.leaks
    assert (tmp_path / "report.html").exists() and not (tmp_path / "model").exists()
    logged = {one.info.run_id: one for one in tracked("haarbeat", simulated=False)}
    assert logged[run.info.mlflow_run_id].data.metrics["by_record.auc"] == pytest.approx(auc)


def test_recordings_that_trained_the_model_are_marked(hospital, haarbeat, tmp_path):
    trained = api.run(*cohort(hospital), "protocol=given", "model=tree", "workers=1")
    everyone = api.validate(trained.folder, *cohort(hospital))
    assert everyone.info.leaks and "LEAKING" in everyone.name
    held_out = api.validate(trained.folder, *cohort(hospital), "protocol=given")
    assert not held_out.info.leaks
    ours, theirs = (one.table("records").set_index("patient") for one in (held_out, trained))
    pd.testing.assert_series_equal(ours.probability, theirs.probability, check_like=True, atol=1e-6)
    line = "validate", str(trained.folder), *cohort(hospital), f"run_dir={trained.folder}"
    assert "holds the model itself" in haarbeat(*line, status=1)


def test_the_alphabet_never_chooses_the_positive_class(hospital, haarbeat):
    named = cohort(hospital, "named.csv")
    assert "cohort.positive=" in haarbeat("validate", "transfer", *named, status=1)
    low, kept = (
        api.validate("transfer", *named, f"cohort.positive={name}").table("records")
        for name in ("low_ef", "preserved")
    )
    pd.testing.assert_series_equal(low.p_low_ef, kept.p_preserved, check_names=False)


@pytest.mark.parametrize(
    ("classes", "outputs"),
    [
        (("lvef>35", "lvef<=35"), [0, 1]),
        (("lvef<50", "lvef>=50"), [1, 0]),
        (("bnp<400", "bnp>=400"), [0, 1]),
    ],
)
def test_low_values_are_matched_with_low_values(classes, outputs):
    names = ("lvef>40", "lvef<=40")
    recipe = api.load_model("screening").recipe
    trained_on = recipe.trained_on | {"positive_given": True}
    recipe = recipe.model_copy(update={"classes": names, "trained_on": trained_on})
    assert match_classes(recipe, Cohort("own", classes, ())) == outputs


def test_the_model_comes_first(haarbeat):
    assert "name the model first" in haarbeat("validate", "cohort=simulated", status=1)


def test_a_rerun_ignores_conf_and_names_what_changed(haarbeat, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(TEMPLATE / "conf", "conf")
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for line in (["init"], ["add", "conf"], [*identity, "commit", "-m", "Add settings"]):
        subprocess.run(["git", *line], check=True, capture_output=True)
    with (tmp_path / "conf/model/tree.yaml").open("a") as file:
        file.write("min_samples_split: 3\n")
    first = api.run(*TINY, "model=tree", "features.level=5", "run_dir=first")
    assert first.info.uncommitted_files == ["conf/model/tree.yaml"]

    shutil.rmtree("conf/model")
    saved = json.loads((tmp_path / "first/run.json").read_text())
    saved["libraries"]["numpy"], saved["code_digests"]["haarbeat"] = "1.0", "other"
    (tmp_path / "first/run.json").write_text(json.dumps(saved))
    said = haarbeat("rerun", "first", "run_dir=second")
    second = Run.load(tmp_path / "second")
    assert (second.name, second.config["model"]) == (first.name, first.config["model"])
    for change in ("numpy was 1.0", "code of haarbeat has changed", "predictions are identical"):
        assert change in said
    assert "data have changed" not in said
    assert "cannot change seed" in haarbeat("rerun", "first", "seed=1", status=1)
    assert "holds the run itself" in haarbeat("rerun", "first", "run_dir=first", status=1)

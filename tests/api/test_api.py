"""The API gives the commands' figures, on anyone's arrays."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier
from support import ecg

import haarbeat as api

COHORT = ["cohort=simulated", "cohort.minutes=1", "workers=1"]
TREE = DecisionTreeClassifier(class_weight="balanced")


@pytest.fixture
def arrays():
    return api.load_windows(*COHORT)


def test_evaluate_gives_the_figures_of_a_run(arrays):
    run = api.run(*COHORT, "model=tree", "protocol=group_kfold", "protocol.validation=0")
    result = api.evaluate(make_pipeline(api.IntegerHaar(bands="ca_cd"), TREE), *arrays)
    assert {key: run.metrics[key] for key in result.metrics} == result.metrics
    for column in ("patient", "fold", "predicted", "p_chf"):
        assert result.predictions[column].tolist() == run.predictions[column].tolist()
    assert api.load_run(run.folder).metrics == run.metrics
    for shown in (run, result):
        assert f"{run.metrics['accuracy']:.3f}" in shown._repr_html_()


def test_audit_gives_the_figures_of_the_command(haarbeat, tmp_path):
    settings = [*COHORT, "cohort.shortcut=offset", "cohort.rates_hz=[250]", "preprocess=native"]
    haarbeat("audit", *settings, "model=tree", "audit.permutations=9", f"run_dir={tmp_path}")
    stored = json.loads((tmp_path / "audit.json").read_text())
    result = api.audit(*api.load_windows(*settings), fs=250, permutations=9)
    assert result.verdicts["offset"] == "shortcut" and "shortcut" in result._repr_html_()
    assert result.probes == {name: stored["probes"][name] for name in result.probes}
    assert result.intervals == {name: stored["intervals"][name] for name in result.probes}
    assert result.permutation == stored["permutation"]


def test_a_sweep_gives_a_list():
    runs = api.run("-m", *COHORT, "model=tree", "features=ca,cd")
    assert [run.config["features"]["name"] for run in runs] == ["ca", "cd"]


def test_shuffled_rows_numbers_as_classes_and_floats_are_taken(arrays):
    X, y, groups = arrays
    order = np.random.default_rng(0).permutation(len(X))
    X, y = X[order, 0] / 256, (y[order] == "chf").astype(int)
    groups = pd.Series(pd.factorize(groups)[0])[order]
    result = api.evaluate(TREE, pd.DataFrame(X[:, :20]).assign(y=y).to_numpy(), y, groups)
    assert result.metrics["accuracy"] == 1 and result.caption.endswith("positive class is 1")
    assert result.predictions.sort_index().label.tolist() == y.astype(str).tolist()
    assert (result.predictions.groupby("patient").fold.nunique() == 1).all()
    facts = pd.DataFrame({"device": np.where(y, "Holter", "watch")})
    audit = api.audit(X + y[:, None], y, groups, fs=250, facts=facts, permutations=9)
    assert audit.verdicts["offset"] == audit.verdicts["device"] == "shortcut"


def test_a_leaking_protocol_says_so_and_margins_serve_as_scores(arrays):
    X, y, groups = arrays
    result = api.evaluate(LinearSVC(), X[:, 0, :9] / 256, y, groups, protocol="random_windows")
    assert "LEAKING" in repr(result) and result.metrics["leaks"]


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda X, y, g: api.audit(X, y[1:], g, 250), "one class and one patient for each"),
        (lambda X, y, g: api.audit(X, y, g, 0), "give it in Hz"),
        (lambda X, y, g: api.audit(X.swapaxes(1, 2), y, g, 250), "transpose"),
        (lambda X, y, g: api.audit(X * np.nan, y, g, 250), "leave those windows out"),
        (lambda X, y, g: api.audit(X, y, y, 250), "add patients"),
        (lambda X, y, g: api.evaluate(TREE, X.swapaxes(1, 2), y, g), r"windows, leads, samples"),
        (lambda X, y, g: api.IntegerHaar().fit(X.swapaxes(1, 2)), r"windows, leads, samples"),
        (lambda X, y, g: api.evaluate(TREE, X, y, g, protocol="kfold"), "choose from group_kfold"),
        (lambda X, y, g: api.evaluate(TREE, X, y, g, positive="ill"), "choose from normal, chf"),
        (lambda X, y, g: api.evaluate("tree", X, y, g), "scikit-learn classifier"),
        (lambda X, y, g: api.evaluate(LinearRegression(), X[:, 0], y == "chf", g), "predict_proba"),
        (lambda X, y, g: api.run("model=forest"), "forest"),
        (lambda X, y, g: api.load_run("nowhere"), "nowhere"),
        (lambda X, y, g: api.read("nowhere.edf"), "nowhere.edf|no such file"),
    ],
)
def test_bad_input_gets_a_remedy(arrays, call, remedy):
    with pytest.raises(api.HaarbeatError, match=remedy):
        call(*arrays)


def test_arrays_need_no_workspace_and_nothing_heavy(tmp_path):
    np.save(tmp_path / "ecg.npy", ecg(36))
    script = """
import sys, haarbeat
assert "numpy" not in sys.modules
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier
X = haarbeat.read("ecg.npy", fs=250).read(0, 9000).reshape(2, 12, 750).swapaxes(0, 1)
y, groups = [0, 1] * 6, range(12)
model = make_pipeline(haarbeat.IntegerHaar(scale=1000), DecisionTreeClassifier())
haarbeat.evaluate(model, X, y, groups), haarbeat.audit(X, y, groups, 250, permutations=9)
print(*{"torch", "hydra", "mlflow"} & set(sys.modules), end="")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout) == (0, b""), done.stderr
    assert list(tmp_path.iterdir()) == [Path(tmp_path, "ecg.npy")]

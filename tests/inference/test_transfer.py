"""The default model."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from support import TINY, config_of, ecg

import haarbeat as api
from haarbeat.core.findings import FINDINGS
from haarbeat.export.reference import Reference
from haarbeat.inference.prediction import _other_causes
from haarbeat.shipped import ENCODER, SHIPPED
from haarbeat.training.adaptation import adapt
from haarbeat.training.anchors import Anchors


@pytest.fixture(scope="module")
def model():
    return api.load_model()


def test_it_is_the_default_and_holds_the_shipped_encoder(model):
    encoder = api.load_model(ENCODER).classifier.state_dict()
    assert model.recipe == api.load_model("transfer").recipe != api.load_model("screening").recipe
    for key, values in encoder.items():
        if not key.startswith("body.head"):
            np.testing.assert_array_equal(model.classifier.encoder.weights[key], values)
    assert "CC BY 4.0" in (SHIPPED / "CREDITS.md").read_text()


def test_numpy_and_torch_agree(model):
    reference = Reference.simulated(model)
    ours = model.probabilities(reference.windows, 100)
    np.testing.assert_allclose(ours, reference.probabilities, atol=1e-5)
    assert np.ptp(ours[:, 1]) > 0.3


@pytest.mark.parametrize("leads", [1, 2, 15])
def test_every_lead_counts_in_any_order_and_polarity(model, leads):
    signal, rng = ecg(12, severity=0.5, leads=leads), np.random.default_rng(leads)
    found = api.predict(signal, fs=250, model=model)
    other = rng.permutation(signal) * np.r_[-1, rng.choice([-1, 1], leads - 1)][:, None]
    same = api.predict(other, fs=250, model=model)
    assert same.probability == pytest.approx(found.probability, abs=0.002)
    assert same.findings == pytest.approx(found.findings, abs=0.002)
    signal[-1] = ecg(12, severity=1, seed=5)[0]
    assert api.predict(signal, fs=250, model=model).probability != found.probability


def test_the_new_keys_are_there_for_every_verdict(haarbeat, tmp_path):
    for name, signal in (("a", ecg(10, severity=1)), ("flat", np.zeros((2, 2500)))):
        np.save(tmp_path / name, signal)
    printed = haarbeat("predict", tmp_path / "a.npy", tmp_path / "flat.npy", "--fs", 250, "--json")
    scored, flat = json.JSONDecoder().raw_decode(printed)[0]
    assert list(scored["findings"]) == list(FINDINGS) and 0 <= scored["percentile"] <= 100
    assert (flat["findings"], flat["percentile"]) == (None, None)


def test_the_percentile_of_a_normal_ecg_is_its_rank(model):
    scores = model.classifier.decide(Anchors.load(ENCODER).normal[..., None, :])[..., 1].mean(-1)
    for view, leads in ((0, 1), (1, 12)):
        ninetieth = np.percentile(scores[:, view], 90)
        assert model.classifier.percentile(ninetieth, leads) == pytest.approx(90, abs=0.5)


def test_an_abnormality_is_named_only_when_it_is_likely():
    calm, classes = dict.fromkeys(FINDINGS, 0.1), ("normal", "chf")
    assert _other_causes(calm, classes, flagged=False) == ()
    for flagged in (False, True):
        (note,) = _other_causes(calm | {"fibrillation": 0.9}, classes, flagged)
        assert "atrial fibrillation" in note and "other causes than heart failure" in note


def test_adapting_learns_classes_that_the_encoder_has_no_name_for():
    rng, labels = np.random.default_rng(0), np.arange(300) % 3
    centres = Anchors.load(ENCODER).weak[:3, 0, 0]
    embeddings = centres[labels][:, None] + rng.normal(0, 0.01, (300, 1, centres.shape[1]))
    settings = config_of("experiment=transfer").train.adaptation
    adapted = adapt(ENCODER, embeddings, labels, ("a", "b", "c"), settings, 75)
    assert (adapted.decide(embeddings).argmax(1) == labels).all()


def test_without_adapting_the_cohort_leaves_no_trace():
    settings, rng = config_of("experiment=zero_shot").train.adaptation, np.random.default_rng(0)
    a, b = (
        adapt(
            ENCODER, rng.normal(size=(9, 2, 64)), rng.integers(2, size=9), ("x", "y"), settings, 75
        )
        for _ in range(2)
    )
    assert a.normals == b.normals


@pytest.mark.parametrize("protocol", ["holdout", "loso", "random_windows"])
def test_it_adapts_offline_under_any_protocol(haarbeat, tmp_path, protocol):
    haarbeat("run", *TINY, "experiment=transfer", f"protocol={protocol}", f"run_dir={tmp_path}")
    assert json.loads((tmp_path / "metrics.json").read_text())["accuracy"] > 0.8
    assert api.predict(ecg(10, leads=3), fs=250, model=tmp_path).findings


@pytest.mark.real
def test_real_noise_gets_no_verdict(model, real_mirror):
    for name in ("bw", "em", "ma"):
        noise = wfdb.rdrecord(f"{real_mirror}/nstdb/1.0.0/{name}", 360 * 300, 360 * 600).p_signal
        for stretch in np.split(noise, 10):
            assert api.predict(stretch, fs=360, model=model).verdict == "inconclusive"


@pytest.mark.real
def test_normal_ecgs_of_fold_ten_are_seldom_flagged(model, real_mirror):
    folder = Path(real_mirror) / "ptb-xl/1.0.3"
    table = pd.read_csv(folder / "ptbxl_database.csv").query("strat_fold == 10")
    normal = table[table.scp_codes == "{'NORM': 100.0, 'SR': 0.0}"].filename_lr
    verdicts = [api.predict(folder / f"{name}.hea", model=model).verdict for name in normal]
    assert len(verdicts) > 20 and verdicts.count("normal-like") >= 0.95 * len(verdicts)

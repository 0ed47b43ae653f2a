"""The default model."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from manifests import ecgs, rows
from support import TINY, ecg

import haarbeat as api
from haarbeat.cohorts.fingerprints import fingerprint
from haarbeat.core.findings import FINDINGS
from haarbeat.core.recording import Recording
from haarbeat.export.reference import Reference
from haarbeat.inference.handheld import TOO_NOISY
from haarbeat.inference.prediction import _other_causes
from haarbeat.inference.seen import Seen
from haarbeat.preprocess.filters import band_pass
from haarbeat.shipped import ENCODER, SHIPPED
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
        for score in scores[:5, view]:
            lower = 100 * (scores[:, view] < score).mean()
            assert model.classifier.percentile(score, leads) == pytest.approx(lower, abs=1)
    # Uniform on 0 to 1 with one lead, and on 0 to 0.5 with twelve. Two leads are 6/11 of the way.
    even = replace(model.classifier, normals=[np.linspace(0, top, 201) for top in (1, 0.5)])
    assert [even.percentile(0.25, n) for n in (1, 2, 12)] == pytest.approx([25, 25 * 17 / 11, 50])


def test_an_abnormality_is_named_only_when_it_is_likely():
    calm, classes = dict.fromkeys(FINDINGS, 0.1), ("normal", "chf")
    assert _other_causes(calm, classes, flagged=False) == ()
    for flagged in (False, True):
        (note,) = _other_causes(calm | {"fibrillation": 0.9}, classes, flagged)
        assert "atrial fibrillation" in note and "other causes than heart failure" in note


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
    assert len(verdicts) > 20
    assert verdicts.count("chf-like") <= 0.01 * len(verdicts)
    assert verdicts.count("inconclusive") <= 0.02 * len(verdicts)


def test_a_noisy_handheld_recording_is_inconclusive_and_the_reason_says_what_to_do(model):
    rng, clean = np.random.default_rng(0), ecg(30, 300)[0]
    tremor = band_pass(rng.normal(size=(1, len(clean))), 300, 1, 12, 2)[0]
    tremor *= clean.std() / tremor.std()
    reasons = [api.predict(clean + size * tremor, fs=300).reason for size in np.arange(0, 3, 0.2)]
    assert reasons[0] is None and TOO_NOISY.reason in reasons
    assert all("record again" in reason for reason in reasons[-3:])


def test_a_run_counts_the_windows_that_predict_counts(haarbeat, tmp_path, model):
    signals = ecgs(12, 3, 15).copy()
    signals[4, 1] = 0  # a dead lead is skipped
    signals[5, :, 1500:2250] = 0  # a window with no usable lead does not count
    signals[10, :, 750:] = 0  # and one window is too little for a recording
    np.save(tmp_path / "ecg.npy", signals)
    rows(12).to_csv(tmp_path / "ecg.csv", index=False)
    cohort = "cohort=manifest", f"cohort.path={tmp_path}/ecg.csv", "cohort.rate=250"
    line = "experiment=transfer", "protocol=given", "cohort.unit=mV", f"run_dir={tmp_path}/run"
    haarbeat("run", *cohort, *line)
    tested = pd.read_csv(tmp_path / "run/predictions.csv").groupby("patient").p_chf
    found = {n: api.predict(signals[n], fs=250, model=tmp_path / "run") for n in (4, 5, 10, 11)}
    assert found.pop(10).verdict == "inconclusive"
    assert tested.size().to_dict() == {f"P{n:03}": one.windows_used for n, one in found.items()}
    expected = [one.probability for one in found.values()]
    assert tested.mean().tolist() == pytest.approx(expected, abs=1e-4)


def test_the_pretraining_is_recognised_under_another_name(haarbeat, tmp_path):
    encoder = shutil.copytree(ENCODER, tmp_path / "encoder")
    known = [np.frombuffer(fingerprint(Recording.from_array(ecgs()[4], 250)), np.uint8)]
    Seen.of(np.array(known), [0], []).save(encoder)
    np.save(tmp_path / "ecg.npy", ecgs() * 1000)
    rows(12).to_csv(tmp_path / "ecg.csv", index=False)
    cohort = "cohort=manifest", f"cohort.path={tmp_path}/ecg.csv", "cohort.rate=250"
    line = "experiment=transfer", "protocol=given", f"model.weights={encoder}"
    haarbeat("run", *cohort, *line, f"run_dir={tmp_path}/run")
    (fold,) = json.loads((tmp_path / "run/run.json").read_text())["folds"]
    assert fold["test"] == ["P005", "P010", "P011"]


def test_the_zeros_that_pad_an_array_are_not_signal(model):
    padded = np.pad(ecgs()[0], [(0, 0), (400, 400)])
    found, expected = (api.predict(one, fs=250, model=model) for one in (padded, ecgs()[0]))
    assert (found.probability, found.windows_rejected) == (expected.probability, 0)

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import signal as dsp
from support import TINY, config_of, ecg

import haarbeat as api
from haarbeat.core.recording import Recording
from haarbeat.evaluation.run import Run
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.explain import saliency
from haarbeat.models.mlda_numpy import NumpyMldaRnn
from haarbeat.models.network import Network, as_tensor
from haarbeat.preprocess.windows import window_at


def write(path, signal, fs=250, preamble=""):
    table = pd.DataFrame({"time (s)": np.arange(len(signal)) / fs, "ECG (mV)": signal})
    path.write_text(preamble + table.to_csv(index=False))
    return path


def as_json(printed):
    return json.JSONDecoder().raw_decode(printed)[0]


def test_one_bad_file_does_not_stop_the_others(haarbeat, tmp_path):
    good = write(tmp_path / "good.csv", ecg(10)[0])
    np.save(tmp_path / "bare.npy", ecg(10))
    flat = write(tmp_path / "flat.csv", np.full(5000, 0.12))
    printed = haarbeat("predict", tmp_path / "bare.npy", good, flat, "--json", status=1)
    bare, scored, empty = as_json(printed)
    assert set(bare) == {"file", "error"} and "--fs" in bare["error"]
    assert scored["verdict"] == ("chf-like" if scored["probability"] >= 0.5 else "normal-like")
    assert (scored["fs"], scored["windows_used"], scored["windows_rejected"]) == (250, 3, 0)
    assert (empty["verdict"], empty["probability"]) == ("inconclusive", None)
    assert "6 flat" in empty["reason"] and "not a diagnosis" in scored["notice"]


def test_the_result_ignores_rate_unit_and_offset():
    signal = ecg(30, 1000, severity=0.5)[0]
    reference = api.predict(signal, fs=1000).probability
    other = api.predict(dsp.resample_poly(signal, 13, 100) * 800 + 2048, fs=130).probability
    assert other == pytest.approx(reference, abs=0.05)


def test_windows_over_a_gap_are_counted():
    signal = ecg(30)[0]
    signal[2500:3500] = np.nan
    result = api.predict(signal, fs=250)
    assert (result.windows_used, result.windows_rejected) == (8, 2)


def test_a_dead_lead_is_left_out_unless_it_was_asked_for():
    signal = ecg(30) * [[1], [0]]
    assert "Scored lead1." in api.predict(signal, fs=250, model="screening").notes
    assert api.predict(signal, fs=250).probability == api.predict(signal[0], fs=250).probability
    assert api.predict(signal, fs=250, leads=[1]).verdict == "inconclusive"


def test_spiky_noise_and_short_recordings_get_no_score():
    rng = np.random.default_rng(0)
    bursts = rng.normal(size=15_000) * np.repeat(rng.lognormal(0, 1, 150), 100)
    assert "no beat repeats" in api.predict(bursts, fs=250, model="screening").reason
    assert "no usable ECG" in api.predict(bursts, fs=250).reason
    assert "lasts 2.0 s" in api.predict(ecg(2), fs=250).reason


def test_the_report_keeps_text_as_text_and_names_out(haarbeat, tmp_path):
    signal = ecg(30)[0]
    signal[2500:3500] = np.nan
    file = write(
        tmp_path / "<b>&.csv", signal, preamble="Name,Jane Roe\nDate of Birth,1961-03-04\n\n"
    )
    printed = haarbeat("predict", file, "--report", tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text()
    assert "&lt;b&gt;&amp;.csv" in page and "<b>" not in page
    assert "<td>0:00:09</td><td>6</td><td>gap</td>" in page and "What the model looked at" in page
    assert page.count("<img") == 6 and "not a diagnosis" in page
    assert "Jane Roe" not in printed + page and "1961-03" not in printed + page


@pytest.mark.parametrize("model", ["tree", "dnn"])
def test_a_runs_model_is_found_by_folder_or_id(haarbeat, tmp_path, model):
    three = "cohort.classes=[normal,mild,severe]"
    haarbeat("run", *TINY, three, f"model={model}", f"run_dir={tmp_path}")
    file, report = write(tmp_path / "a.csv", ecg(12)[0]), ("--report", tmp_path / "a.html")
    names = tmp_path, tmp_path / "model", Run.load(tmp_path).info.mlflow_run_id
    a, b, c = (as_json(haarbeat("predict", file, "--json", "--model", name))[0] for name in names)
    assert a == b == c and a["verdict"] in ("normal-like", "mild-like", "severe-like")
    assert "SIMULATED" in haarbeat("predict", file, "--model", tmp_path, *report)
    assert "there is no model in" in haarbeat("predict", file, "--model", "nowhere", status=1)


@pytest.mark.parametrize("model", ["transfer", "screening"])
def test_a_shipped_model_needs_no_torch(tmp_path, model):
    file = write(tmp_path / "a.csv", ecg(10)[0])
    line = ["predict", str(file), "--model", model, "--report", str(tmp_path / "a.html")]
    code = f"import sys, haarbeat.cli as c; sys.exit(c.main({line}) or 'torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize("name", ["transfer", "screening"])
def test_a_shipped_model_is_its_preset_on_real_data(name):
    recipe, preset = api.load_model(name).recipe, config_of(f"experiment={name}")
    assert (recipe.preprocess, recipe.features) == (preset.preprocess, preset.features)
    assert recipe.trained_on["sources"] == ["chfdb", "nsrdb"]


def test_numpy_and_torch_agree_on_logits_and_attention(tmp_path):
    network = Network(config_of("model=mlda_rnn").model, 3, 4, 9, 3)
    network.save(tmp_path)
    features = np.random.default_rng(0).normal(size=(5, 3, 4, 9))
    ours = NumpyMldaRnn.load(tmp_path / "weights.safetensors").attend(features)
    for found, expected in zip(ours, network.body.attend(as_tensor(features)), strict=True):
        np.testing.assert_allclose(found, expected.detach(), atol=1e-5)


def heat(bundle, seed):
    window = window_at(Recording.from_array(ecg(9, severity=0.5, seed=seed), 250), bundle.steps, 1)
    return saliency(bundle, window, 250, 1).ravel()


def test_saliency_depends_on_what_the_model_learned():
    trained, rng = api.load_model("screening"), np.random.default_rng(0)
    likeness = []
    for seed in range(6):
        shuffled = {
            key: rng.permuted(value) if "." in key else value
            for key, value in trained.classifier.weights.items()
        }
        randomised = Bundle(trained.recipe, NumpyMldaRnn(shuffled))
        likeness.append(np.corrcoef(heat(trained, seed), heat(randomised, seed))[0, 1])
    assert np.mean(likeness) < 0.7


def test_saliency_finds_the_only_place_that_a_model_reads():
    class Peephole:
        def probabilities(self, features):
            chance = 1 / (1 + np.exp(-features[:, 1, 0, 20] / 256))
            return np.stack([1 - chance, chance], 1)

    found = heat(Bundle(api.load_model("screening").recipe, Peephole()), 0).reshape(2, 750)
    assert not found[0].any() and abs(found[1].argmax() - 20.5 * 16) < 50


def test_twelve_leads_give_those_of_training_then_holter_like_ones_then_any(tmp_path):
    def scored(model, signal):
        pd.DataFrame(signal.T, columns=["I", "II", "V1", "V5"]).to_csv(file, index=False)
        return next(n for n in api.predict(file, model=model, fs=250).notes if "Scored" in n)

    file, shipped, signal = tmp_path / "a.csv", api.load_model("screening"), ecg(10, leads=4)
    own = Bundle(shipped.recipe.model_copy(update={"lead_names": ("V1", "I")}), shipped.classifier)
    assert scored(own, signal) == "Scored V1, I."
    assert scored(shipped, signal) == "Scored II, V5."
    assert scored(shipped, signal * [[1], [0], [1], [0]]) == "Scored I."


def test_unnamed_channels_are_told_apart_by_shape(tmp_path):
    rng, breathing = np.random.default_rng(0), np.sin(np.arange(5000) / 200)
    marker = np.arange(5000) // 400 % 3
    np.save(tmp_path / "a.npy", [breathing, *ecg(20), rng.normal(size=5000), marker])
    assert api.predict(tmp_path / "a.npy", fs=250).notes[0].startswith("Read channel2, channel3 (")

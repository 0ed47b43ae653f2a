import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import wfdb
from support import config_of, ecg

import haarbeat as api
from haarbeat.cohorts.simulated_beats import simulate_beats
from haarbeat.core.recording import Recording
from haarbeat.inference.rhythm import in_words
from haarbeat.models.estimator import Estimator
from haarbeat.models.linear_numpy import NumpyLinear
from haarbeat.preprocess.detection import detect_beats
from haarbeat.preprocess.sinus import has_pacing_spikes
from haarbeat.readers.wfdb.annotations import read_annotations
from haarbeat.readers.wfdb.record import open_wfdb


def intervals(severity, seconds=600):
    return np.diff(simulate_beats(np.random.default_rng(1), seconds, severity)) * 1000


def drawn(times, seconds, fs=250):
    """An ECG of one narrow wave and a T wave at each of those times."""
    t = np.arange(seconds * fs) / fs
    near = t - times[np.searchsorted(times, t - 0.35).clip(max=len(times) - 1)]
    return np.exp(-0.5 * (near / 0.012) ** 2) + 0.2 * np.exp(-0.5 * ((near - 0.22) / 0.04) ** 2)


@pytest.fixture
def listed(tmp_path):
    def write(values):
        np.savetxt(tmp_path / "rr.txt", values, "%.0f", header="RR", comments="")
        return tmp_path / "rr.txt"

    return write


def test_a_list_of_intervals_gets_the_rhythm_verdict(listed):
    steady, lively = (api.predict(listed(intervals(severity))) for severity in (1.5, 0))
    assert (steady.verdict, lively.verdict) == ("chf-like", "normal-like")
    assert lively.probability == lively.rhythm["probability"] and lively.windows_used == 2
    assert lively.rhythm["heart_rate_bpm"] == pytest.approx(60_000 / intervals(0).mean(), abs=0.1)
    assert lively.rhythm["sdnn_ms"] == pytest.approx(intervals(0).std(), rel=0.2)


def test_sdnn_is_of_the_whole_recording_and_the_old_key_is_still_by_segment(listed):
    beats = intervals(0, 1800)
    drifting = np.rint(beats + np.linspace(0, 400, len(beats)))
    rhythm = api.predict(listed(drifting)).rhythm
    assert rhythm["hrv"]["sdnn_ms"] == pytest.approx(drifting.std(), rel=0.01)
    assert rhythm["sdnn_ms"] < drifting.std() / 2
    assert f"SDNN {rhythm['hrv']['sdnn_ms']:.0f} ms over 3" in in_words(rhythm)


@pytest.mark.parametrize(
    ("values", "why"),
    [
        (intervals(0, 200), "give 5 minutes or more"),
        (np.random.default_rng(0).uniform(450, 950, 900), "atrial fibrillation"),
        (np.full(900, 857), "pacemaker"),
        (np.tile([560, 1100], 400) + intervals(0, 900)[:800] / 4, "too many dropped beats"),
    ],
)
def test_it_is_inconclusive_and_says_why(listed, values, why):
    found = api.predict(listed(values))
    assert (found.verdict, found.probability) == ("inconclusive", None) and why in found.reason


def test_annotations_that_say_paced_are_believed(tmp_path):
    samples = np.cumsum(intervals(0)).astype(int)
    (tmp_path / "a.hea").write_text("a 0 1000 0\n")
    wfdb.wrann("a", "atr", samples, ["/"] * len(samples), write_dir=str(tmp_path))
    assert "labelled as paced" in api.predict(tmp_path / "a.hea").reason


def test_five_minutes_of_ecg_get_a_second_opinion_which_changes_nothing_else():
    signal = ecg(300, leads=1)
    whole, shorter = (api.predict(signal[:, :n], fs=250, model="screening") for n in (None, -750))
    assert shorter.rhythm is None and whole.verdict == shorter.verdict
    assert whole.rhythm["segments_used"] == 1 and 50 < whole.rhythm["heart_rate_bpm"] < 95
    alone = api.predict(signal, fs=250, model="rhythm")
    assert alone.probability == whole.rhythm["probability"] != whole.probability
    noise = api.predict(np.random.default_rng(0).normal(size=75_000), fs=250).rhythm
    assert (noise["verdict"], noise["heart_rate_bpm"]) == ("inconclusive", None)


def test_beats_are_timed_across_stretches_and_from_whichever_lead_is_on():
    times = simulate_beats(np.random.default_rng(0), 620, 0)
    signal = np.tile(drawn(times, 620), (2, 1))
    signal[0, : 320 * 250], signal[1, 320 * 250 :] = np.nan, 0
    signal[0, 280 * 250 :] = drawn(times, 620)[280 * 250 :]
    found = detect_beats(Recording.from_array(signal, 250)).times_s
    found, times = (t[(t > 3) & (t < 617)] for t in (found, times))
    assert np.diff(found) == pytest.approx(np.diff(times), abs=0.001)


def test_a_spike_before_each_beat_is_taken_for_pacing():
    times = np.arange(1, 60, 0.85)
    signal = np.tile(drawn(times, 60), (2, 1))
    assert not has_pacing_spikes(Recording.from_array(signal, 250), times)
    signal[:, np.rint((times - 0.06) * 250).astype(int)] += 1
    assert has_pacing_spikes(Recording.from_array(signal, 250), times)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_plain_numbers_of_a_regression_give_its_probabilities(classes, tmp_path):
    features, labels = np.random.default_rng(0).normal(5, 3, (60, 4)), np.arange(60) % classes
    fitted = Estimator.fit(config_of("model=logistic").model, features, labels, 0)
    fitted.save(tmp_path)
    plain = NumpyLinear.load(tmp_path).probabilities(features)
    assert plain == pytest.approx(fitted.probabilities(features))


def test_the_command_draws_the_beats_and_imports_no_torch(listed, tmp_path):
    code = (
        "import sys; from haarbeat.cli import main; main(sys.argv[1:]);"
        "assert not {'torch', 'skops'} & set(sys.modules)"
    )
    options = "predict", listed(intervals(0)), "--json", "--report", tmp_path / "page.html"
    done = subprocess.run([sys.executable, "-c", code, *options], capture_output=True, check=True)
    (row,) = json.loads(done.stdout)
    assert row["verdict"] == row["rhythm"]["verdict"] == "normal-like"
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert 'alt="Tachogram"' in page and 'alt="Poincaré plot"' in page


@pytest.mark.real
def test_the_beats_of_a_real_record_are_found(real_mirror):
    if not (file := Path(real_mirror) / "mitdb/1.0.0/100.atr").exists():
        pytest.skip("the mirror is no folder with mitdb")
    found = detect_beats(open_wfdb(file.with_suffix("")).head(600)).times_s
    marked = read_annotations(file).head(600).times_s
    assert abs(len(found) - len(marked)) <= 2
    assert np.mean(abs(marked[:, None] - found).min(1) < 0.15) > 0.995

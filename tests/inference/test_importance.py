"""Importance must find a planted signal, and must depend on what a model has learned."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import TINY, config_of

import haarbeat as api
from haarbeat.cohorts.simulator import simulate_ecg
from haarbeat.core.recording import Recording
from haarbeat.evaluation.run import Run
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.importance import Importance, Window
from haarbeat.models.mlda_numpy import NumpyMldaRnn
from haarbeat.preprocess.detection import detect_beats
from haarbeat.preprocess.windows import window_at

FS, TIME = 250, np.arange(750) / 250
BEATS_S = np.array([0.5, 1.5, 2.5])


def bumps(after_s, width_s):
    return np.exp(-0.5 * ((TIME[:, None] - BEATS_S - after_s) / width_s) ** 2).sum(1)


def drawn_windows(rng, count, planted):
    """Two leads with a QRS and a T wave, and with `planted` added to the second."""
    windows = 1000 * bumps(0, 0.012) + 200 * bumps(0.28, 0.04) + rng.normal(0, 8, (count, 2, 750))
    windows[:, 1] += planted
    return windows.round().astype(np.int16)


class MeanDifference:
    """A linear model that is fitted to two classes of windows."""

    def __init__(self, normal, ill):
        self.weights, self.middle = ill.mean(0) - normal.mean(0), (ill + normal).mean(0) / 2

    def probabilities(self, features):
        score = ((features - self.middle) * self.weights).sum((1, 2, 3)) / (self.weights**2).sum()
        return np.stack([expit(-4 * score), expit(4 * score)], 1)


def learned_importance(planted):
    rng, recipe = np.random.default_rng(0), api.load_model("screening").recipe
    normal, ill = drawn_windows(rng, 100, 0), drawn_windows(rng, 100, planted)
    model = Bundle(recipe, MeanDifference(recipe.features(normal, FS), recipe.features(ill, FS)))
    windows = [Window(w, FS, ("I", "II"), BEATS_S + 0.02) for w in drawn_windows(rng, 2, planted)]
    return Importance.of(model, windows, 1)


@pytest.mark.parametrize(("after_ms", "wave"), [(-150, "P"), (200, "T")])
def test_saliency_peaks_where_the_signal_was_planted(after_ms, wave):
    beats = learned_importance(150 * bumps(after_ms / 1000, 0.01)).beats
    peak = beats.loc[beats.saliency.idxmax()]
    assert (peak.lead, peak.wave, peak.beats) == ("II", wave, 6)
    assert abs(peak.time_ms - after_ms) <= 20
    assert beats.loc[beats.ecg.idxmax(), ["time_ms", "wave"]].tolist() == [0, "QRS"]


def test_importance_finds_the_planted_band_and_coefficient():
    planted = np.zeros(750)
    planted[400:404], planted[404:408] = 100, -100  # the Haar wavelet of CD3's coefficient 50
    found = learned_importance(planted)
    band = found.bands.loc[found.bands.importance.idxmax()]
    assert (band.band, band.low_hz, band.high_hz) == ("CD3", FS / 16, FS / 8)
    best = found.coefficients.loc[found.coefficients.importance.idxmax()]
    assert (best.band, best.coefficient, best.start_s) == ("CD3", 50, pytest.approx(1.6))


def test_a_band_that_the_features_leave_out_has_no_importance():
    class Everything:
        def probabilities(self, features):
            chance = expit(np.abs(features).mean((1, 2, 3)) / 100)
            return np.stack([1 - chance, chance], 1)

    recipe = api.load_model("screening").recipe
    recipe = recipe.model_copy(update={"features": config_of("features=ca_cd").features})
    window = Window(drawn_windows(np.random.default_rng(0), 1, 0)[0], FS, ("I", "II"), BEATS_S)
    bands = Importance.of(Bundle(recipe, Everything()), [window], 1).bands
    assert (bands.importance > 0).tolist() == [True, True] + [False] * (len(bands) - 2)


def test_random_weights_give_other_maps():
    trained, rng, windows = api.load_model("screening"), np.random.default_rng(0), []
    for _ in range(4):
        recording = Recording.from_array(simulate_ecg(rng, 9, FS, 0.5, 2), FS)
        samples, beats = window_at(recording, trained.steps, 1), detect_beats(recording)
        windows.append(Window(samples, FS, recording.leads, beats.times_s - 3))

    def saliency(model, chosen):
        return Importance.of(model, chosen, 1).beats.saliency

    def randomised():
        weights = trained.classifier.weights.items()
        shuffled = {key: rng.permuted(value) if "." in key else value for key, value in weights}
        return Bundle(trained.recipe, NumpyMldaRnn(shuffled))

    own = saliency(trained, windows)
    assert np.mean([own.corr(saliency(randomised(), windows)) for _ in range(3)]) < 0.7


def test_a_patient_is_opened_with_the_model_that_held_them_out(haarbeat, tmp_path):
    line = "protocol=group_kfold", "protocol.folds=2", "model=tree", "cohort.effect=0"
    haarbeat("run", *TINY, *line, f"run_dir={tmp_path}")
    printed, out = haarbeat("explain", tmp_path), tmp_path / "explanation"
    patients, wrong = Run.load(tmp_path).table("patients"), pd.read_csv(out / "misclassified.csv")
    assert set(wrong.patient) == set(patients.patient[patients.label != patients.predicted])
    worst = wrong.iloc[0]
    page = (out / f"patient-{worst.patient}.html").read_text()
    assert f"patient-{worst.patient}.html" in printed and f"model of fold {worst.fold}" in page
    assert f"{worst.predicted}-like" in page and "trained the model" not in page
    assert {"P", "QRS", "T"} <= set(pd.read_csv(out / "beats.csv").wave)
    assert (out / "importance.svg").exists() and (out / "saliency.pdf").exists()
    assert "such as" in haarbeat("explain", tmp_path, "--patient", "nobody", status=1)

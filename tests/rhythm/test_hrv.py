import numpy as np
import pytest
from scipy.signal import lfilter, welch

from haarbeat.features.hrv import BANDS_HZ, MEASURES, Series
from haarbeat.features.standard_hrv import standard_hrv

# What NeuroKit2 0.3.0 gives for `intervals()`: hrv_time, hrv_nonlinear, entropy_sample, and
# fractal_dfa with our box sizes and no overlap.
NEUROKIT = {
    **{"mean_nn": 797.37988, "sdnn": 38.87224, "rmssd": 23.91464, "pnn20": 0.43457},
    **{"pnn50": 0.024414, "sd1": 16.91847, "sd2": 52.33130, "sample_entropy": 1.62012},
    **{"dfa_alpha1": 1.20733, "dfa_alpha2": 0.54514},
}
# Its hrv_frequency resamples in time and has other Welch pieces.
NEUROKIT_POWERS = {"vlf": 201.0, "lf": 784.2, "hf": 280.2, "lf_hf": 2.799}


def intervals():
    rng = np.random.default_rng(0)
    waves = lfilter([9], [1, -1.6, 0.8], rng.normal(size=1024))
    drift = lfilter([8], [1, -0.9], rng.normal(size=1024))
    return np.rint(800 + waves + drift + 20 * np.sin(1.3 * np.arange(1024))).astype(np.int16)


def measures(*rows):
    series = Series(np.array(rows))
    return {name: measure.of(series)[0] for name, measure in MEASURES.items()}


def test_the_measures_are_those_of_neurokit():
    ours = measures(intervals())
    assert {name: ours[name] for name in NEUROKIT} == pytest.approx(NEUROKIT, rel=1e-3)
    assert {name: ours[name] for name in NEUROKIT_POWERS} == pytest.approx(NEUROKIT_POWERS, rel=0.2)


def test_band_powers_are_those_of_scipy():
    x, ours = intervals().astype(float), measures(intervals())
    hertz, density = welch(x, 1000 / x.mean(), nperseg=256, nfft=1024)
    for band, (low, high) in BANDS_HZ.items():
        power = density[(hertz >= low) & (hertz < high)].sum() * hertz[1]
        assert ours[band] == pytest.approx(power, rel=1e-4)


def test_a_sawtooth_has_the_measures_that_its_shape_implies():
    ours = measures(np.tile([800, 810, 820, 830], 100))
    assert ours["inflections"] == pytest.approx(0.5, abs=0.01)
    assert ours["deceleration"] == pytest.approx(np.mean([0, 40, 0]) / 4, abs=0.05)
    assert ours["acceleration"] == pytest.approx(10)
    assert ours["haar_sd3"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("count", [150, 400])
def test_padding_and_other_segments_change_nothing(count):
    x = intervals()
    padded = np.r_[x[:count], np.zeros(1024 - count, np.int16)]
    assert measures(padded, x) == pytest.approx(measures(x[:count]), rel=1e-4)


def test_a_dropped_interval_is_in_no_time_domain_measure():
    x = np.full(300, 800)
    x[100] = -1200
    ours = measures(x)
    assert (ours["mean_nn"], ours["sdnn"], ours["rmssd"]) == (800, 0, 0)


def test_a_model_gets_finite_numbers_of_any_segment():
    series = Series(np.array([np.full(300, 800), np.full(300, -800), np.zeros(300, int)]))
    assert all(np.isfinite(measure.for_model(series)).all() for measure in MEASURES.values())


def test_the_standard_measures_of_two_hours_are_those_of_neurokit():
    """The values are from NeuroKit2 0.3.0's hrv_time and hrv_frequency(normalize=False)."""
    rng, count = np.random.default_rng(0), 9000
    waves = lfilter([9], [1, -1.6, 0.8], rng.normal(size=count))
    drift = lfilter([3], [1, -0.999], rng.normal(size=count))
    x = np.rint(800 + waves + drift + 20 * np.sin(1.3 * np.arange(count)))
    ours = standard_hrv(x, np.ones(count, bool))
    in_time = {"mean_nn_ms": 812.05611, "sdnn_ms": 59.678403, "sdann_ms": 44.44994}
    in_time |= {"sdnn_index_ms": 42.026545, "rmssd_ms": 23.0721, "pnn50_percent": 2.044444}
    powers = {"lf_ms2": 844.219, "hf_ms2": 248.603, "lf_hf": 3.39586}
    assert {name: ours[name] for name in in_time} == pytest.approx(in_time, rel=1e-6)
    assert {name: ours[name] for name in powers} == pytest.approx(powers, rel=0.02)


def test_the_standard_measures_skip_ectopic_beats_and_gaps():
    seconds = 0.8 * np.arange(1500)
    x = 800 + 30 * np.sin(2 * np.pi * 0.1 * seconds) + 10 * np.sin(2 * np.pi * 0.2 * seconds)
    x[[100, 101, 900]] = 500, 1100, 30_000
    ours = standard_hrv(x, abs(x - 800) < 100)
    expected = {"sdnn_ms": 500**0.5, "pnn50_percent": 0, "lf_ms2": 450, "hf_ms2": 50}
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=0.08)
    assert np.isnan(standard_hrv(x[:400], x[:400] > 0)["sdann_ms"])

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as dsp
from support import config_of, ecg, recording

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Recording
from haarbeat.preprocess import windows
from haarbeat.preprocess.windows import cut


def samples(source, *overrides):
    return np.concatenate([part.samples for part in cut(source, config_of(*overrides).preprocess)])


def reasons(signal, fs=250):
    parts = cut(Recording.from_array(signal, fs), config_of().preprocess)
    return np.concatenate([part.reasons for part in parts]).tolist()


def test_native_is_the_first_lead_in_recorder_units():
    signal = ecg(30, 128) - 0.3
    found = samples(Recording.from_array(signal, 128), "preprocess=native")
    np.testing.assert_array_equal(found, np.rint(signal[0, :3750] * 200).reshape(5, 1, 750))


@pytest.mark.parametrize("fs", [100, 128, 360, 512.508, 1000])
def test_harmonised_windows_forget_rate_offset_and_gain(fs):
    fine = ecg(30, 2000)
    times = np.arange(round(30 * fs) + 1) / fs
    smooth = dsp.sosfiltfilt(dsp.butter(8, 45, fs=2000, output="sos"), fine)
    other = [np.interp(times, np.arange(60_000) / 2000, lead) * 700 + 9000 for lead in smooth]
    found = samples(Recording.from_array(np.array(other), fs))
    expected = samples(Recording.from_array(fine, 2000))
    assert found.dtype == np.int16 and found.shape == (10, 2, 750)
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.995
    np.testing.assert_allclose(found.std(-1), 256, atol=1)
    np.testing.assert_allclose(found.mean(-1), 0, atol=0.5)


def test_stretches_join_without_a_seam(monkeypatch):
    source, steps = recording(100, 128), ["preprocess.dither=null"]
    whole = samples(source, *steps)
    monkeypatch.setattr(windows, "STRETCH_S", 21)
    np.testing.assert_allclose(samples(source, *steps), whole, atol=1)


def test_range_scaling_spans_zero_to_one():
    steps = "preprocess.scale=range", "preprocess.quantise=null", "preprocess.dither=null"
    found = samples(recording(), *steps)
    assert set(found.min(-1).ravel()) == {0} and set(found.max(-1).ravel()) == {1}


T = np.arange(750) / 250
FAULTS = {
    "gap": lambda good: np.where(T > 2.9, np.nan, good),
    "flat": lambda good: np.where(T < 1.2, good[0], good),
    "clipped": lambda good: good.clip(max=np.quantile(good, 0.9)),
    "calibration": lambda good: dsp.square(2 * np.pi * T) / 2 + good / 100,
    "noise": lambda good: np.random.default_rng(0).normal(size=750),
}


@pytest.mark.parametrize("reason", FAULTS)
@pytest.mark.parametrize("gain", [1, -1000])
def test_a_bad_window_is_rejected_for_its_reason_and_alone(reason, gain):
    signal = ecg(15)
    signal[1, 1500:2250] = FAULTS[reason](signal[1, 1500:2250])
    assert reasons(signal * gain) == ["", "", reason, "", ""]


@pytest.mark.parametrize("hertz", [0.25, 10, 50])
def test_a_tone_is_no_ecg(hertz):
    rng = np.random.default_rng(0)
    tone = np.sin(2 * np.pi * hertz * np.arange(3750) / 250) + rng.normal(0, 0.01, 3750)
    assert set(reasons(tone)) == {"noise"}


def test_a_jump_of_the_baseline_is_no_calibration_pulse():
    assert "calibration" not in reasons(ecg(9) + 3 * (np.arange(2250) > 1000))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("preprocess.rate_hz=50", "too low for a filter at 30 Hz"),
        ("preprocess.leads=[V9]", "no lead 'V9'"),
        ("preprocess.quantise=90000", "beyond 16 bits"),
    ],
)
def test_impossible_settings_are_named(override, message):
    with pytest.raises(HaarbeatError, match=message):
        samples(recording(), override)


def plain_steps(signal, settings):
    """What follows the filters, for a recording of one stretch."""
    n = settings.window
    x = signal[:, : signal.shape[1] // n * n].reshape(len(signal), -1, n).swapaxes(0, 1)
    if settings.centre:
        x = x - x.mean(-1, keepdims=True)
    if settings.scale == "range":
        x = x - x.min(-1, keepdims=True)
    if settings.scale:
        unit = x.std(-1, keepdims=True) if settings.scale == "sd" else x.max(-1, keepdims=True)
        x = x / np.where(unit > 0, unit, 1)
    if settings.dither:
        rng = np.random.default_rng(zlib.crc32(signal[0].tobytes()))
        x = x + settings.dither * x.std(-1, keepdims=True) * rng.standard_normal(x.shape, "f4")
    if settings.quantise is None:
        return x.astype(np.float32)
    return np.rint(x * settings.quantise).astype(np.int16 if settings.scale else np.int32)


@pytest.fixture(scope="module")
def unprocessed():
    return config_of("preprocess=unprocessed", "preprocess.leads=null").preprocess


@given(
    seed=st.integers(0, 2**32 - 1),
    window=st.integers(16, 200),
    centre=st.booleans(),
    scale=st.sampled_from([None, "sd", "range"]),
    dither=st.sampled_from([None, 0.01, 0.5]),
    quantise=st.sampled_from([None, 256.0]),
)
def test_scaling_and_dither_follow_their_definitions(unprocessed, seed, **steps):
    settings = unprocessed.model_copy(update=steps)
    signal = np.random.default_rng(seed).normal(1, 1, (2, 600))
    signal[1, : settings.window] = 3  # a flat window has no scale
    (part,) = cut(Recording.from_array(signal, 250), settings)
    expected = plain_steps(signal, settings)
    assert part.samples.dtype == expected.dtype
    np.testing.assert_allclose(part.samples, expected, atol=1e-6)


@given(st.sets(st.integers(0, 2 * 64 - 1), max_size=5))
def test_a_gap_rejects_its_own_window_only(unprocessed, gaps):
    signal = np.ones((2, 64))
    signal.flat[list(gaps)] = np.nan
    (part,) = cut(Recording.from_array(signal, 250), unprocessed.model_copy(update={"window": 16}))
    np.testing.assert_array_equal(
        part.faults.T == "gap", np.isnan(signal).reshape(2, 4, 16).any(-1)
    )

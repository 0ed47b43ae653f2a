import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from support import TINY, config_of, windows_of

from haarbeat.core.recording import Recording
from haarbeat.preprocess.sample_entropy import sample_entropy
from haarbeat.preprocess.windows import cut


@given(st.integers(0, 99), st.integers(8, 60), st.integers(1, 3), st.floats(0.05, 2))
def test_sample_entropy_equals_its_definition(seed, length, m, tolerance):
    x = np.random.default_rng(seed).normal(size=length)
    templates = sliding_window_view(x, m + 1)
    close = np.abs(templates[:, None] - templates) < tolerance
    short, long = (np.triu(close[..., :n].all(-1), 1).sum() for n in (m, m + 1))
    expected = -np.log(long / short) if long else np.inf
    assert sample_entropy(x, m, tolerance) == pytest.approx(expected)


def test_mains_hum_fails_the_gate_unless_it_is_filtered_out():
    times = np.arange(2500) / 250
    beats = np.exp(-(((times % 1 - 0.5) / 0.024) ** 2))
    hum = 0.12 * np.sin(2 * np.pi * 60 * times) + np.random.default_rng(0).normal(0, 0.02, 2500)
    for filtered, reason in (((), "entropy"), (("preprocess.lowpass_hz=40",), "")):
        steps = config_of("preprocess=gated", *filtered).preprocess
        (windows,) = cut(Recording.from_array(beats + hum, 250), steps)
        assert set(windows.reasons[1:-1]) == {reason}


def test_the_gate_judges_millivolts_before_scaling():
    beat = np.exp(-(((np.arange(250) - 125) / 6) ** 2))
    noise = np.random.default_rng(0).normal(0, 0.3, 250)
    recording = Recording.from_array(np.r_[beat, beat / 10, noise], 250)
    (windows,) = cut(recording, config_of("preprocess=gated").preprocess)
    assert windows.reasons.tolist() == ["", "deviation", "entropy"]
    assert windows.samples.std(-1) == pytest.approx(1)


def test_a_gate_for_training_alone_leaves_the_test_windows():
    settings = *TINY, "preprocess=gated", "preprocess.gate.max_entropy=0.1"
    settings += "preprocess.gate.min_sd=0.01", "preprocess.leads=[0]", "protocol.validation=0"
    gated, spared = windows_of(*settings), windows_of(*settings, "preprocess.gate.at_test=false")
    assert gated.rejects.entropy.sum() == spared.windows.test_only.sum() > 0
    assert spared.rejects.entropy.equals(gated.rejects.entropy)
    (fold,) = config_of(*settings).protocol.split(spared.windows)
    assert not spared.windows.test_only[fold.train].any()
    assert len(fold.test) == 2 * 60

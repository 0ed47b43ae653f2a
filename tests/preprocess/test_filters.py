from fractions import Fraction

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal as dsp

from haarbeat.preprocess.filters import band_pass, resample

seeds = st.integers(0, 2**32 - 1)
ratios = st.builds(Fraction, st.integers(1, 130), st.integers(1, 130)).filter(lambda r: r != 1)
# Each count of sections is compiled apart, so these keep to the two that the presets use.
bands = st.sampled_from([(0.67, 30, 8), (0.05, 40, 7), (5, 25, 2), (None, 30, 3)])


def wander(seed, n, leads=2):
    return 8 + np.random.default_rng(seed).normal(size=(leads, n)).cumsum(-1) / 10


@settings(max_examples=40)
@given(seeds, st.integers(1, 1500), ratios)
@example(0, 5000, Fraction(125, 64))
@example(0, 5000, Fraction(1, 4))
def test_resampling_is_scipys(seed, n, ratio):
    signal = wander(seed, n)
    offset = signal.mean(-1, keepdims=True)
    expected = dsp.resample_poly(signal - offset, *ratio.as_integer_ratio(), -1, padtype="edge")
    np.testing.assert_allclose(resample(signal, ratio), expected + offset, rtol=0, atol=1e-12)


@settings(max_examples=40)
@given(
    seeds,
    st.integers(1, 20_000),
    st.sampled_from([100, 250, 512.508]),
    bands,
    st.sampled_from([2, 12]),
)
@example(0, 155_000, 250, (0.67, 30, 8), 2)  # long enough for lanes that start inside the signal
def test_the_band_pass_is_scipys(seed, n, fs, band, leads):
    low, high, order = band
    sections = [dsp.butter(2, low, "highpass", fs=fs, output="sos")] if low else []
    sections += [dsp.butter(order, high, fs=fs, output="sos")]
    signal = wander(seed, n, leads)
    expected = dsp.sosfiltfilt(np.vstack(sections), signal, -1, "even", min(n - 1, round(3 * fs)))
    np.testing.assert_allclose(band_pass(signal, fs, *band), expected, rtol=0, atol=1e-8)
    np.testing.assert_array_equal(signal, wander(seed, n, leads))


def test_any_layout_or_type_gives_the_same():
    signal = np.rint(200 * wander(0, 900))
    for step in (lambda x: resample(x, Fraction(3, 2)), lambda x: band_pass(x, 250, 5, 25, 2)):
        np.testing.assert_allclose(step(np.asfortranarray(signal, np.int16)), step(signal))
        np.testing.assert_allclose(step(signal[1]), step(signal)[1])

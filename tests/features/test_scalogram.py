import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from support import config_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.features.scalogram import frequencies, scalogram

FS = 128
HERTZ = frequencies(500, FS, 12)
NOISE = np.random.default_rng(0).normal(size=(2, 3, 500))


def plain(x, hertz):
    n = x.shape[-1]
    spectra = np.fft.fft(np.concatenate([x, x[..., ::-1]], axis=-1))[..., None, :]
    bank = 2 * np.exp(-18 * (np.fft.fftfreq(2 * n, 1 / FS) / hertz[:, None] - 1) ** 2)
    return abs(np.fft.ifft(spectra * bank))[..., :n]


def test_frequencies_fall_by_an_octave_every_twelve_voices():
    np.testing.assert_allclose(HERTZ[:-12] / HERTZ[12:], 2)
    assert (len(HERTZ), HERTZ[0], HERTZ[-1]) == pytest.approx((74, 47.14, 0.695), abs=1e-3)


@pytest.mark.parametrize("fs", [128, 360])
@pytest.mark.parametrize("row", [0, 15, 40])
def test_a_tone_reads_its_amplitude_in_its_row(fs, row):
    hertz = frequencies(500, fs, 12)
    tone = 1000 + 3 * np.sin(2 * np.pi * hertz[row] * np.arange(500) / fs)
    middle = scalogram(tone, fs, hertz)[:, 200:300]
    assert (middle.argmax(axis=0) == row).all()
    np.testing.assert_allclose(middle[row], 3, rtol=1e-2)


def test_an_impulse_stays_in_place():
    assert (scalogram(np.eye(500)[217], FS, HERTZ[:48]).argmax(axis=-1) == 217).all()


@pytest.mark.parametrize("n", [499, 500])
def test_matches_a_complex_fft_of_the_mirrored_window(n):
    x = NOISE[..., :n]
    found = scalogram(x, FS, HERTZ)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, plain(x, HERTZ), atol=1e-5)


def test_matches_pywavelets_away_from_the_edges():
    hertz, centre = HERTZ[24:48], 6 / (2 * np.pi)
    scales = centre * FS / hertz
    theirs, _ = pywt.cwt(NOISE[0, 0], scales, f"cmor2-{centre}")
    # PyWavelets keeps each wavelet's energy, not its gain, and lags by half a sample.
    theirs = 2 * abs(theirs) / np.sqrt(scales)[:, None]
    theirs = (theirs[:, 150:350] + theirs[:, 151:351]) / 2
    ours = scalogram(NOISE[0, 0], FS, hertz)[:, 150:350]
    assert np.linalg.norm(ours - theirs) < 0.03 * np.linalg.norm(ours)


@pytest.mark.parametrize("arguments", [(7, FS, 12), (500, 0, 12), (500, FS, 0)])
def test_impossible_grids_are_refused(arguments):
    with pytest.raises(HaarbeatError, match=r"8 or more|must be positive"):
        frequencies(*arguments)


@pytest.mark.parametrize("hertz", [[], [0.0], [65.0]])
def test_frequencies_outside_the_band_are_refused(hertz):
    with pytest.raises(HaarbeatError, match="up to 64"):
        scalogram(NOISE, FS, np.array(hertz))


@given(st.integers(0, 2**32 - 1), st.integers(8, 200), st.integers(1, 6), st.integers(1, 250))
def test_columns_are_means_of_the_mirrored_transform(seed, n, voices, columns):
    x, hertz = np.random.default_rng(seed).normal(size=(2, n)), frequencies(n, FS, voices)
    edges = np.linspace(0, n, min(n, columns) + 1).astype(int)
    expected = np.add.reduceat(plain(x, hertz), edges[:-1], axis=-1) / np.diff(edges)
    np.testing.assert_allclose(scalogram(x, FS, hertz, columns), expected, atol=1e-5)


def test_each_image_spans_the_levels():
    images = config_of("features=scalogram").features(NOISE, FS)
    assert (images.shape, images.dtype) == ((2, 3, 74, 227), np.uint8)
    assert (images.min((2, 3)) == 0).all() and (images.max((2, 3)) == 127).all()

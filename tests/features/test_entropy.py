from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.special import digamma

from haarbeat.core.errors import HaarbeatError
from haarbeat.features.entropy import (
    energy,
    fuzzy_entropy,
    higuchi_dimension,
    kraskov_entropy,
    renyi_entropy,
)

CHIRP = np.sin(np.arange(120) ** 2 / 7) + np.cos(np.arange(120) / 5)
NOISE = np.random.default_rng(0).normal(size=4000)
FUZZY = partial(fuzzy_entropy, m=3, tolerance=0.2, centre=False)
HIGUCHI = partial(higuchi_dimension, k_max=8)
KRASKOV = partial(kraskov_entropy, k=3)
MEASURES = [FUZZY, partial(renyi_entropy, order=2), HIGUCHI, KRASKOV, energy]


def test_centred_fuzzy_entropy_matches_entropyhub():
    # EntropyHub 2.0: FuzzEn(zscore(CHIRP), m=3, r=(0.2, 2))
    assert FUZZY(CHIRP, centre=True) == pytest.approx(0.7508675358665782, abs=1e-6)


@pytest.mark.parametrize("n", [5, 6, 19, 20, 120])
def test_fuzzy_entropy_follows_its_definition(n):
    z = CHIRP[:n] / CHIRP[:n].std()
    short, long = (
        np.exp(-(pdist(sliding_window_view(z, size)[: n - 3], "chebyshev") ** 2) / 0.2).sum()
        for size in (3, 4)
    )
    assert FUZZY(50 * CHIRP[:n] + 1000) == pytest.approx(-np.log(long / short), abs=1e-6)


@pytest.mark.parametrize("order", [0.5, 2, 3])
def test_renyi_entropy_is_the_scaled_log_norm(order):
    expected = order / (1 - order) * np.log(np.linalg.norm(CHIRP, order))
    assert renyi_entropy(CHIRP, order=order) == pytest.approx(expected)


def test_higuchi_dimension_matches_antropy():
    # antropy 0.2.3: higuchi_fd(CHIRP, kmax=8)
    assert HIGUCHI(CHIRP) == pytest.approx(1.8513670480314806, rel=1e-9)


def test_higuchi_dimension_of_known_curves():
    curves = np.stack([np.arange(4000), NOISE.cumsum(), NOISE, np.arange(4000) % 2])
    np.testing.assert_allclose(HIGUCHI(curves), [1, 1.5, 2, 2], atol=0.03)


@pytest.mark.parametrize("k", [1, 3, 7])
def test_kraskov_entropy_matches_a_tree_search(k):
    reach = KDTree(CHIRP[:, None]).query(CHIRP[:, None], k + 1)[0][:, -1]
    expected = digamma(len(CHIRP)) - digamma(k) + np.log(2 * reach).mean()
    assert kraskov_entropy(CHIRP, k=k) == pytest.approx(expected)


@pytest.mark.parametrize("x", [5 * NOISE, np.rint(5 * NOISE).astype(int)], ids=["exact", "tied"])
def test_kraskov_entropy_of_a_gaussian(x):
    assert KRASKOV(x) == pytest.approx(np.log(5 * np.sqrt(2 * np.pi * np.e)), abs=0.05)


def test_energy_does_not_overflow_adc_integers():
    assert energy(np.array([3000, -4000], np.int16)) == 25e6


@pytest.mark.parametrize("measure", MEASURES)
def test_a_batch_equals_its_rows(measure):
    batch = CHIRP.reshape(2, 3, 20)
    np.testing.assert_allclose(measure(batch), [[measure(row) for row in rows] for rows in batch])


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 20])
def test_degenerate_series_are_finite(measure, n):
    series = np.stack([np.zeros(n), np.full(n, -70), np.arange(n) % 2, 1e4 * np.eye(n)[-1]])
    assert np.isfinite(measure(series)).all()


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (partial(FUZZY, m=0), "m = 0"),
        (partial(FUZZY, tolerance=0), "tolerance 0"),
        (partial(renyi_entropy, order=1), "not 1, but is 1"),
        (partial(higuchi_dimension, k_max=1), "k_max of 2 or more, but it is 1"),
        (partial(kraskov_entropy, k=0), "k of 1 or more, but it is 0"),
    ],
)
def test_bad_settings_are_named(measure, message):
    with pytest.raises(HaarbeatError, match=message):
        measure(CHIRP)


@pytest.mark.parametrize("measure", MEASURES)
def test_gaps_are_refused(measure):
    with pytest.raises(HaarbeatError, match="NaN"):
        measure(np.append(CHIRP, np.nan))


def plain_higuchi(x, k_max):
    strides = np.arange(1, min(k_max, len(x) // 2) + 1)
    steps = [np.mean([abs(np.diff(x[i::k])).mean() for i in range(k)]) for k in strides]
    return np.polyfit(-np.log(strides), np.log(steps * np.array(len(x) - 1) / strides**2), 1)[0]


@given(st.integers(0, 2**32 - 1), st.integers(4, 150), st.integers(2, 12))
def test_higuchi_dimension_follows_its_definition(seed, n, k_max):
    x = np.random.default_rng(seed).normal(size=n).cumsum()
    assert higuchi_dimension(x, k_max=k_max) == pytest.approx(plain_higuchi(x, k_max))


@given(
    st.integers(0, 2**32 - 1), st.integers(8, 150), st.floats(0.01, 1000), st.sampled_from([1, -1])
)
def test_a_gain_moves_each_measure_as_it_should(seed, n, gain, sign):
    x = np.random.default_rng(seed).normal(size=n)
    shifts = [0, -2 * np.log(gain), 0, np.log(gain), (gain**2 - 1) * energy(x)]
    for measure, shift in zip(MEASURES, shifts, strict=True):
        assert measure(sign * gain * x) == pytest.approx(measure(x) + shift, abs=1e-6)


def test_a_high_renyi_order_does_not_overflow():
    assert renyi_entropy(np.array([1e4, 1]), order=500) == pytest.approx(-500 / 499 * np.log(1e4))


@pytest.mark.parametrize("centre", [False, True])
def test_fuzzy_entropy_of_a_series_does_not_depend_on_its_batch(centre):
    rows = NOISE.reshape(80, 50)
    alone = [FUZZY(row, centre=centre) for row in rows]
    np.testing.assert_array_equal(FUZZY(rows, centre=centre), alone)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import TINY, data_of

from haarbeat import IntegerHaar, load_windows

SHAPES = array_shapes(min_dims=2, max_dims=3, max_side=40)


@pytest.mark.filterwarnings("ignore:rounding to integers")
@parametrize_with_checks([IntegerHaar(), IntegerHaar(level=1, bands="ca", scale=1000)])
def test_it_passes_scikit_learns_checks(estimator, check):
    check(estimator)


@given(arrays(st.sampled_from(["u1", "i2", "i4"]), SHAPES), st.integers(1, 7))
def test_the_inverse_is_exact(X, level):
    transform = IntegerHaar(level).fit(X)
    features = transform.transform(X)
    assert features.shape[1] == len(set(transform.get_feature_names_out()))
    assert np.array_equal(transform.inverse_transform(features), X)


def test_millivolts_come_back_to_the_microvolt():
    X = np.random.default_rng(0).normal(size=(3, 2, 101)).round(3)
    transform = IntegerHaar(scale=1000).fit(X)
    assert np.array_equal(transform.inverse_transform(transform.transform(X)), X)
    with pytest.warns(UserWarning, match="raise IntegerHaar's scale"):
        IntegerHaar().fit_transform(X)


@pytest.mark.parametrize(
    ("preset", "level", "bands"),
    [("ca", 6, "ca"), ("cd", 6, "cd"), ("ca_cd", 6, "ca_cd"), ("multiscale", 4, "all")],
)
def test_its_features_are_those_of_a_run(preset, level, bands):
    X, _, _ = load_windows(*TINY)
    stored = data_of(*TINY, f"features={preset}").features[:]
    assert np.array_equal(IntegerHaar(level, bands).fit_transform(X), stored.reshape(len(X), -1))

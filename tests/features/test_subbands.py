import numpy as np
import pytest
import pywt

from haarbeat.core.errors import HaarbeatError
from haarbeat.features import entropy
from haarbeat.features.filter_bank import bhurane_wavelet
from haarbeat.features.subbands import FAMILIES, subband_features

pytestmark = pytest.mark.filterwarnings("error")

SETTINGS = {
    "wavelet": bhurane_wavelet(),
    "level": 6,
    "families": FAMILIES,
    "mode": "symmetric",
    "fuzzy_m": 3,
    "fuzzy_tolerance": 0.2,
    "fuzzy_centre": False,
    "renyi_order": 2,
    "higuchi_k_max": 8,
    "kraskov_k": 3,
}
WINDOWS = np.random.default_rng(0).integers(-90, -50, (2, 3, 500), np.int16)


def features(windows, **changes):
    return subband_features(windows, **SETTINGS | changes)


def test_columns_go_by_family_then_band():
    bands = pywt.wavedec(WINDOWS, bhurane_wavelet(), level=3)
    expected = [
        *(entropy.fuzzy_entropy(band, m=3, tolerance=0.2, centre=False) for band in bands),
        *(entropy.renyi_entropy(band, order=2) for band in bands),
        *(entropy.higuchi_dimension(band, k_max=8) for band in bands),
        *(entropy.kraskov_entropy(band, k=3) for band in bands),
        *(entropy.energy(band) for band in bands),
    ]
    found = features(WINDOWS, level=3)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, np.stack(expected, axis=-1), rtol=1e-6)


def test_families_come_in_the_order_asked():
    found = features(WINDOWS, families=["energy", "fuzzy"])
    np.testing.assert_array_equal(found, features(WINDOWS)[..., np.r_[28:35, 0:7]])


def test_energy_is_conserved_across_many_windows():
    windows = np.random.default_rng(1).normal(size=(2500, 64))
    found = features(windows, families=["energy"], mode="periodization")
    np.testing.assert_allclose(found.sum(axis=-1), (windows**2).sum(axis=-1), rtol=1e-3)


@pytest.mark.parametrize("mode", ["symmetric", "periodization", "zero"])
@pytest.mark.parametrize("n", [256, 500])
def test_flat_and_clipped_windows_are_finite(mode, n):
    windows = np.stack([np.zeros(n), np.full(n, 1024), 2047 * (np.arange(n) > 99), np.eye(n)[9]])
    assert np.isfinite(features(windows, mode=mode)).all()


def test_rounding_error_of_a_flat_window_is_not_measured():
    found = features(np.full(500, 16001), families=["fuzzy", "higuchi"])
    np.testing.assert_array_equal(found, [0] * 7 + [1] * 7)


def test_no_windows_give_no_rows():
    assert features(np.empty((0, 2, 256))).shape == (0, 2, 35)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"families": ["shannon"]}, "shannon"),
        ({"families": []}, "list some"),
        ({"level": 0}, "0 levels"),
        ({"mode": "mirror"}, "mirror"),
        ({"wavelet": "db99"}, "db99"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(HaarbeatError, match=message):
        features(WINDOWS, **change)

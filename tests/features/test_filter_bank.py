import numpy as np
import pytest
import pywt
from scipy.integrate import quad
from scipy.optimize import linprog

from haarbeat.core.errors import HaarbeatError
from haarbeat.features.filter_bank import (
    TABLE_3,
    bhurane_wavelet,
    design_lowpass,
    mean_squared_bandwidth,
    orthogonal_wavelet,
)


@pytest.mark.parametrize("moments", [2, 3])
def test_design_rounds_to_the_printed_table(moments):
    np.testing.assert_allclose(design_lowpass(14, moments), TABLE_3, atol=5e-5, rtol=0)


def test_design_without_freedom_is_daubechies():
    np.testing.assert_allclose(design_lowpass(8, 4), pywt.Wavelet("db4").rec_lo, atol=1e-9)


@pytest.mark.parametrize(("length", "moments"), [(6, 1), (8, 2), (12, 4), (14, 3), (16, 2)])
def test_design_reaches_the_optimum_of_the_product_filter(length, moments):
    # Equations 4-7 are a linear programme in the odd lags, so its optimum is global.
    lags = np.arange(1, length, 2)
    best = linprog(
        -4 / lags**2,
        A_ub=-2 * np.cos(np.outer(np.linspace(0, np.pi, 2000), lags)),
        b_ub=np.ones(2000),
        A_eq=[(lags / length) ** (2 * power) for power in range(moments)],
        b_eq=[0.5] + [0] * (moments - 1),
        bounds=(None, None),
    )
    found = mean_squared_bandwidth(design_lowpass(length, moments))
    assert found == pytest.approx(np.pi**2 / 3 + best.fun, abs=1e-5)


def test_bandwidth_is_the_integral():
    taps = np.array([1.0, 3.0, -2.0, 0.5])
    area, _ = quad(lambda w: abs(w * np.polyval(taps, np.exp(1j * w))) ** 2, -np.pi, np.pi)
    assert mean_squared_bandwidth(taps) == pytest.approx(area / (2 * np.pi * (taps @ taps)))


def test_bank_follows_the_conventions_of_pywavelets():
    db3 = pywt.Wavelet("db3")
    built = orthogonal_wavelet("copy", np.array(db3.dec_lo))
    np.testing.assert_array_equal(built.filter_bank, db3.filter_bank)


def test_printed_filter_analyses_and_reconstructs():
    wavelet = bhurane_wavelet()
    x = np.random.default_rng(0).normal(size=256)
    assert tuple(wavelet.dec_lo) == TABLE_3
    np.testing.assert_allclose(pywt.idwt(*pywt.dwt(x, wavelet), wavelet), x, atol=1e-3)


@pytest.mark.parametrize(("length", "moments"), [(13, 2), (14, 0), (14, 8), (18, 2), (0, 1)])
def test_impossible_designs_are_refused(length, moments):
    with pytest.raises(HaarbeatError, match="even length"):
        design_lowpass(length, moments)

import numpy as np
import pytest
import pywt
from scipy.integrate import quad
from scipy.linalg import toeplitz
from scipy.optimize import linprog, minimize

from haarbeat.features.filter_bank import TABLE_3, bhurane_wavelet, orthogonal_wavelet


def mean_squared_bandwidth(lowpass):
    """Equation 1, in squared radians a sample."""
    return float(lowpass @ _bandwidth_form(len(lowpass)) @ lowpass / (lowpass @ lowpass))


def design_lowpass(length, vanishing_moments):
    """The orthonormal low-pass filter of least mean-squared bandwidth (equations 1-3).

    Solving for the taps, not for the product filter of equations 4-7, avoids a spectral
    factorisation that the zeros on the unit circle make ill-conditioned.
    """
    form = _bandwidth_form(length)
    # Legendre polynomials span the same moments as powers, and are far better conditioned.
    moments = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), vanishing_moments - 1)
    moments[1::2] *= -1

    def violations(taps):
        even_lags = np.correlate(taps, taps, "full")[length - 1 :: 2]
        return np.concatenate([[even_lags[0] - 1], even_lags[1:], taps @ moments])

    # Daubechies' filter is feasible, and leads to the minimum-phase one of the equal optima.
    result = minimize(
        lambda taps: taps @ form @ taps,
        pywt.Wavelet(f"db{length // 2}").rec_lo,
        jac=lambda taps: 2 * form @ taps,
        method="SLSQP",
        constraints={"type": "eq", "fun": violations},
        options={"ftol": 1e-14, "maxiter": 2000},
    )
    assert result.success, result.message
    return result.x


def _bandwidth_form(length):
    """The integral of equation 1 as a quadratic form in the taps."""
    lags = np.arange(1, length)
    return toeplitz(np.concatenate([[np.pi**2 / 3], 2 * (-1.0) ** lags / lags**2]))


@pytest.mark.parametrize("moments", [2, 3])
def test_design_rounds_to_the_printed_table(moments):
    """The paper does not state its vanishing moments. With two, the third comes free."""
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

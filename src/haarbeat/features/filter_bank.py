"""The frequency-localised orthogonal filter bank of Bhurane et al. 2019.

The paper does not state its number of vanishing moments. `design_lowpass(14, 3)` gives every
printed digit of its Table 3. Asking for two gives the same filter, whose third comes free.
"""

import numpy as np
import pywt
from scipy.linalg import toeplitz
from scipy.optimize import minimize

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array

TABLE_3 = (
    0.2358, 0.6485, 0.6319, 0.1275, -0.2497, -0.1059, 0.1346,
    0.0656, -0.0824, -0.0363, 0.0603, -0.0008, -0.0234, 0.0085,
)  # fmt: skip

_LONGEST = 16  # beyond this the solver stalls, or stops short of the optimum


def bhurane_wavelet() -> pywt.Wavelet:
    """The length-14 filter as printed, which is orthonormal to about 1e-4."""
    return orthogonal_wavelet("bhurane14", np.array(TABLE_3))


def orthogonal_wavelet(name: str, lowpass: Array) -> pywt.Wavelet:
    """The two-channel bank whose analysis low-pass filter is `lowpass`."""
    highpass = pywt.qmf(lowpass[::-1])[::-1]
    wavelet = pywt.Wavelet(name, filter_bank=(lowpass, highpass, lowpass[::-1], highpass[::-1]))
    wavelet.orthogonal = wavelet.biorthogonal = True
    return wavelet


def mean_squared_bandwidth(lowpass: Array) -> float:
    """Equation 1, in squared radians a sample."""
    return float(lowpass @ _bandwidth_form(len(lowpass)) @ lowpass / (lowpass @ lowpass))


def design_lowpass(length: int, vanishing_moments: int) -> Array:
    """The orthonormal low-pass filter of least mean-squared bandwidth (equations 1-3).

    Solving for the taps, not for the product filter of equations 4-7, avoids a spectral
    factorisation that the zeros on the unit circle make ill-conditioned.
    """
    if length % 2 or length > _LONGEST or not 1 <= vanishing_moments <= length // 2:
        raise HaarbeatError(
            f"cannot design {length} taps with {vanishing_moments} vanishing moments: "
            f"use an even length up to {_LONGEST}, and from 1 to half as many moments"
        )
    form = _bandwidth_form(length)
    # Legendre polynomials span the same moments as powers, and are far better conditioned.
    moments = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), vanishing_moments - 1)
    moments[1::2] *= -1

    def violations(taps: Array) -> Array:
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
    if not result.success:
        raise HaarbeatError(
            f"the design of {length} taps did not converge ({result.message}): use fewer taps"
        )
    return result.x


def _bandwidth_form(length: int) -> Array:
    """The integral of equation 1 as a quadratic form in the taps."""
    lags = np.arange(1, length)
    return toeplitz(np.concatenate([[np.pi**2 / 3], 2 * (-1.0) ** lags / lags**2]))

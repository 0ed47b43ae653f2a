"""Wavelet denoising, as in Darmawahyuni et al. 2020, who give the wavelet but no other setting."""

import numpy as np
import pywt

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array

RULES = ("universal", "bayes")
SHRINKAGES = ("soft", "hard")

_MEDIAN_OF_UNIT_NOISE = 0.6745  # of its absolute value, if Gaussian


def denoise(
    signal: Array, wavelet: pywt.Wavelet | str, level: int, *, rule: str, shrinkage: str
) -> Array:
    """Threshold each lead's details. The approximation, and so the offset, is left alone.

    The noise's deviation is estimated from the finest details. The "universal" threshold is
    that times sqrt(2 ln n); "bayes" (BayesShrink) is, for each band, the noise's variance over
    the clean signal's deviation.
    """
    if rule not in RULES or shrinkage not in SHRINKAGES:
        raise HaarbeatError(
            f"cannot denoise by rule {rule!r} and shrinkage {shrinkage!r}: "
            f"use one of {RULES} and one of {SHRINKAGES}"
        )
    if isinstance(wavelet, str) and wavelet not in pywt.wavelist(kind="discrete"):
        raise HaarbeatError(f"{wavelet!r} is not a discrete wavelet: use one such as 'sym5'")
    n = signal.shape[-1]
    deepest = pywt.dwt_max_level(n, wavelet)
    if not 1 <= level <= deepest:
        raise HaarbeatError(
            f"cannot denoise at level {level}, as {n} samples allow {deepest} levels: "
            "use a level from 1 to that, or a longer signal"
        )
    if not np.isfinite(signal).all():
        raise HaarbeatError("the signal holds NaN or infinity: fill its gaps before denoising")

    approximation, *details = pywt.wavedec(signal.astype(np.float64), wavelet, level=level)
    noise = np.median(np.abs(details[-1]), axis=-1, keepdims=True) / _MEDIAN_OF_UNIT_NOISE
    for band in details:
        limit = noise * np.sqrt(2 * np.log(n)) if rule == "universal" else _bayes(band, noise)
        if shrinkage == "soft":
            band -= np.clip(band, -limit, limit)
        else:
            band[np.abs(band) <= limit] = 0
    return pywt.waverec([approximation, *details], wavelet)[..., :n]


def snr_db(raw: Array, denoised: Array) -> Array:
    """The paper's equation 2 for each lead: the energy kept over the energy removed.

    The paper prints the denominator without its square, which is restored here. An offset
    counts as signal. The result is infinite where nothing was removed.
    """
    kept = np.square(denoised, dtype=np.float64).sum(axis=-1)
    removed = np.square(np.subtract(denoised, raw, dtype=np.float64)).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(removed == 0, np.inf, 10 * np.log10(kept / removed))


def _bayes(band: Array, noise: Array) -> Array:
    """Infinite for a band that holds no more power than the noise."""
    clean = np.sqrt(np.maximum(np.mean(band**2, axis=-1, keepdims=True) - noise**2, 0))
    return np.divide(noise**2, clean, out=np.full_like(clean, np.inf), where=clean > 0)

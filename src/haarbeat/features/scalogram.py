"""The magnitude of the analytic Morlet transform, as in Olanrewaju et al. 2021.

The paper names only MATLAB's 'amor' and 12 voices an octave. The range of frequencies, the
gain and the mirrored edges follow MATLAB's defaults.
"""

import numpy as np
from scipy import fft

from haarbeat.errors import HaarbeatError
from haarbeat.recording import Array

_CENTRE = 6.0  # radians a sample at scale 1, where the Gaussian response has unit width


def frequencies(n_samples: int, fs: float, voices: int) -> Array:
    """Centre frequencies in hertz, from the highest down, `voices` to an octave.

    The first filter falls to a tenth of its peak at the Nyquist frequency. The last is the
    widest wavelet of which two time spreads, each sqrt(2) scales, fit in the window.
    """
    if voices < 1 or not fs > 0:
        raise HaarbeatError(f"a scalogram got {voices} voices at {fs} Hz: make both positive")
    finest = (_CENTRE + np.sqrt(2 * np.log(10))) / np.pi
    coarsest = n_samples / (2 * np.sqrt(2))
    if coarsest < finest:
        raise HaarbeatError(f"no wavelet fits in {n_samples} samples: use windows of 8 or more")
    steps = np.arange(int(voices * np.log2(coarsest / finest)) + 1)
    return _CENTRE * fs / (2 * np.pi * finest * 2 ** (steps / voices))


def scalogram(windows: Array, fs: float, hertz: Array) -> Array:
    """Turn (..., time) into float32 (..., len(hertz), time).

    A tone of amplitude A reads A in the row of its frequency, and an offset reads 0.
    """
    if hertz.ndim != 1 or not hertz.size or not np.all((hertz > 0) & (hertz <= fs / 2)):
        raise HaarbeatError(
            f"a scalogram at {fs} Hz needs a row of frequencies above 0 and up to {fs / 2} Hz: "
            "take them from `frequencies`"
        )
    n = windows.shape[-1]
    rows = windows.reshape(-1, n)
    rows = (rows - rows.mean(axis=-1, keepdims=True, dtype=np.float64)).astype(np.float32)
    # The DCT is the Fourier transform of the mirrored signal, at half the cost. Summed back as
    # cosines it gives the real part of the analytic signal, and as sines the imaginary part.
    cosines = fft.dct(rows)
    detuning = _CENTRE * (np.arange(n) * fs / (2 * n) / hertz[:, None] - 1)
    # The far tails are cut because subnormal floats are slow.
    bank = np.where(abs(detuning) < 5.9, np.exp(-(detuning**2) / 2), 0).astype(np.float32)
    # The DST counts from the first harmonic. The bank's zero at 0 Hz wraps round to the end.
    sines, sine_bank = np.roll(cosines, -1, axis=-1), np.roll(bank, -1, axis=-1)

    out = np.empty((len(rows), len(hertz), n), np.float32)
    # All scales of one window make a batch that stays in the cache.
    for i in range(len(rows)):
        real = fft.idct(bank * cosines[i], overwrite_x=True)
        imaginary = fft.idst(sine_bank * sines[i], overwrite_x=True)
        np.sqrt(real**2 + imaginary**2, out=out[i])
    return out.reshape(*windows.shape[:-1], len(hertz), n)

"""The magnitude of the analytic Morlet transform, as in Olanrewaju et al. 2021.

The paper names only MATLAB's 'amor' and 12 voices an octave. The range of frequencies, the
gain and the mirrored edges follow MATLAB's defaults. `pywt.cwt` pads with zeros, lags by half a
sample, and is several times slower.
"""

import numpy as np
from scipy import fft

from haarbeat.core.compiled import kernel
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array

_CENTRE = 6.0  # radians per sample at scale 1, where the Gaussian response has unit width


def frequencies(n_samples: int, fs: float, voices: int) -> Array:
    """Centre frequencies in hertz, from the highest down, `voices` per octave.

    The first filter falls to a tenth of its peak at the Nyquist frequency. The last is the
    widest wavelet of which two time spreads, each sqrt(2) scales, fit in the window.
    """
    if voices < 1 or not fs > 0:
        raise HaarbeatError(f"a scalogram's voices ({voices}) and rate ({fs} Hz) must be positive")
    finest = (_CENTRE + np.sqrt(2 * np.log(10))) / np.pi
    coarsest = n_samples / (2 * np.sqrt(2))
    if coarsest < finest:
        raise HaarbeatError(f"no wavelet fits in {n_samples} samples: use windows of 8 or more")
    steps = np.arange(int(voices * np.log2(coarsest / finest)) + 1)
    return _CENTRE * fs / (2 * np.pi * finest * 2 ** (steps / voices))


def scalogram(windows: Array, fs: float, hertz: Array, columns: int | None = None) -> Array:
    """Turn (..., time) into float32 (..., len(hertz), time), averaged down to `columns`.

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
    # The DCT is the Fourier transform of the mirrored signal, at half the cost. An inverse FFT
    # of its n terms gives every second sample of the 2n of that signal's analytic form.
    cosines = fft.dct(rows)
    harmonics = np.arange(n)[:, None]
    detuning = _CENTRE * (harmonics * fs / (2 * n) / hertz - 1)
    # The far tails are cut because subnormal floats are slow.
    gains = np.where(abs(detuning) < 5.9, np.exp(-(detuning**2) / 2), 0) / n
    half_sample = np.exp(0.5j * np.pi * harmonics / n)
    bank = (gains * half_sample).astype(np.complex64).view(np.float32)

    edges = np.linspace(0, n, min(n, columns or n) + 1).astype(int)
    out = np.zeros((len(rows), len(edges) - 1, len(hertz)), np.float32)
    spectra = np.empty_like(bank)
    # All scales of one window make a batch that stays in the cache.
    for terms, image in zip(cosines, out, strict=True):
        _weigh(bank, terms, spectra)
        analytic = fft.ifft(spectra.view(np.complex64), axis=0, norm="forward", overwrite_x=True)
        _add_magnitudes(analytic.view(np.float32), edges, image)
    return out.reshape(*windows.shape[:-1], *out.shape[1:]).swapaxes(-1, -2)


@kernel()
def _weigh(bank: Array, terms: Array, out: Array) -> None:
    for k, term in enumerate(terms):
        for i in range(bank.shape[1]):
            out[k, i] = bank[k, i] * term


@kernel()
def _add_magnitudes(analytic: Array, edges: Array, out: Array) -> None:
    """The mean between each two edges. Real and imaginary parts alternate along a row."""
    for column in range(len(out)):
        weight = np.float32(1 / (edges[column + 1] - edges[column]))
        for time in range(edges[column], edges[column + 1]):
            # The odd samples are found in the mirror image, where they are even.
            row = analytic[len(analytic) - 1 - time // 2 if time % 2 else time // 2]
            for i in range(out.shape[1]):
                out[column, i] += weight * np.sqrt(row[2 * i] ** 2 + row[2 * i + 1] ** 2)

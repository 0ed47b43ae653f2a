"""The 35 sub-band features of experiment=bhurane2019, against SciPy's pdist and antropy.

pdist gives the distances for fuzzy entropy, and antropy has Higuchi's dimension. The other three
measures are batched NumPy.
"""

# mypy: disable-error-code="import-untyped, import-not-found"

from functools import partial

import antropy
import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import pdist
from scipy.special import digamma

from benchmarks.recordings import settings, windows
from benchmarks.timing import median_ratio
from haarbeat.core.recording import Array
from haarbeat.features.filter_bank import bhurane_wavelet

GOAL = 15
FS, COUNT = 250, 500


def fuzzy(band: Array, m: int = 3, tolerance: float = 0.2) -> Array:
    def similarity(templates: Array) -> float:
        distances = pdist(templates, "chebyshev")
        return np.exp(distances * distances / -tolerance).sum()

    templates = sliding_window_view(band / band.std(-1, keepdims=True), m + 1, axis=-1)
    return np.log([similarity(row[:, :m]) / similarity(row) for row in templates])


def kraskov(band: Array, k: int = 3) -> Array:
    """In one dimension the neighbours lie beside a value once sorted, so no tree is needed."""
    ordered = np.sort(band)
    padded = np.pad(ordered, [(0, 0), (k, k)], constant_values=np.inf)
    distances = np.abs(sliding_window_view(padded, 2 * k + 1, axis=-1) - ordered[..., None])
    reach = np.sort(distances)[..., k]
    return digamma(band.shape[-1]) - digamma(k) + np.log(2 * reach).mean(-1)


def higuchi(band: Array) -> Array:
    return np.array([antropy.higuchi_fd(row, kmax=8) for row in band])


def energy(band: Array) -> Array:
    return np.vecdot(band, band)


def renyi(band: Array) -> Array:
    return -np.log(energy(band))


def baseline(batch: Array) -> Array:
    bands = [batch[:, 0].astype(np.float64)]
    for _ in range(6):  # wavedec would warn about the paper's depth
        bands[:1] = pywt.dwt(bands[0], bhurane_wavelet())
    families = fuzzy, renyi, higuchi, kraskov, energy
    return np.stack([family(band) for family in families for band in bands], axis=-1)


def check(ours: Array, theirs: Array) -> None:
    np.testing.assert_allclose(ours[:, 0, :, 0], theirs, rtol=1e-4, atol=1e-4)


def measure() -> float:
    config = settings("experiment=bhurane2019")
    batch = windows(config, FS)[:COUNT]
    ours = partial(config.features, batch, FS)
    return median_ratio(f"{COUNT} windows", ours, partial(baseline, batch), check)

"""The 35 sub-band features, against EntropyHub and antropy.

Only EntropyHub has fuzzy entropy, in Chen's centred form, and only antropy has Higuchi's
dimension. Neither has the other three measures, which are batched NumPy here.
"""

# mypy: disable-error-code="import-untyped, import-not-found"

from collections.abc import Callable, Sequence
from functools import partial

import antropy
import EntropyHub
import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import digamma

from benchmarks.recordings import settings, windows
from benchmarks.timing import compare
from haarbeat.core.recording import Array
from haarbeat.features.filter_bank import bhurane_wavelet

GOAL = 10
FS = 250


def fuzzy(band: Array) -> Array:
    scaled = band / band.std(-1, keepdims=True)
    return np.array([EntropyHub.FuzzEn(row, m=3, r=(0.2, 2))[0][-1] for row in scaled])


def kraskov(band: Array, k: int = 3) -> Array:
    """In one dimension the neighbours lie beside a value once sorted, so no tree is needed."""
    ordered = np.sort(band)
    padded = np.pad(ordered, [(0, 0), (k, k)], constant_values=np.inf)
    distances = np.abs(sliding_window_view(padded, 2 * k + 1, axis=-1) - ordered[..., None])
    reach = np.sort(distances)[..., k]
    return digamma(band.shape[-1]) - digamma(k) + np.log(2 * reach).mean(-1)


MEASURES: dict[str, Callable[[Array], Array]] = {
    "fuzzy": fuzzy,
    "renyi": lambda band: -np.log(np.square(band).sum(-1)),
    "higuchi": lambda band: np.array([antropy.higuchi_fd(row, kmax=8) for row in band]),
    "kraskov": kraskov,
    "energy": lambda band: np.square(band).sum(-1),
}


def baseline(batch: Array, families: Sequence[str]) -> Array:
    bands = [batch[:, 0].astype(np.float64)]
    for _ in range(6):  # wavedec would warn about the paper's depth
        bands[:1] = pywt.dwt(bands[0], bhurane_wavelet())
    return np.stack([MEASURES[name](band) for name in families for band in bands], axis=-1)


def check(ours: Array, theirs: Array) -> None:
    np.testing.assert_allclose(ours[:, 0, :, 0], theirs, rtol=1e-4, atol=1e-4)


def measure() -> float:
    ratio = _compare(list(MEASURES), count=40)
    # Fuzzy entropy is nearly all of the baseline's time, and would hide the rest.
    _compare(list(MEASURES)[1:], count=1000)
    return ratio


def _compare(families: list[str], count: int) -> float:
    chosen = f"features.families=[{','.join(families)}]"
    config = settings("experiment=bhurane2019", "features.fuzzy_centre=true", chosen)
    batch = windows(config, FS)[:count]
    ours, theirs = partial(config.features, batch, FS), partial(baseline, batch, families)
    return compare(f"{', '.join(families)} of {count} windows", ours, theirs, check, repeats=3)

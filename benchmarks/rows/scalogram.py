"""Scalogram images, against a bank of SciPy FFTs in float32.

The baseline takes one window at a time, which stays in the cache and is faster than a batch.
"""

from functools import partial

import numpy as np
from scipy import fft

from benchmarks.recordings import settings, windows
from benchmarks.timing import median_ratio
from haarbeat.core.recording import Array
from haarbeat.features.scalogram import frequencies

GOAL = 5
FS, COUNT, VOICES, COLUMNS = 128, 512, 12, 227


def baseline(batch: Array) -> Array:
    length = batch.shape[-1]
    detuning = fft.rfftfreq(2 * length, 1 / FS) / frequencies(length, FS, VOICES)[:, None] - 1
    # The far tails are cut because subnormal floats are slow.
    bank = np.where(abs(detuning) < 1, np.exp(-18 * detuning**2), 0).astype(np.float32)
    edges = np.linspace(0, length, COLUMNS + 1).astype(int)
    widths = np.diff(edges).astype(np.float32)
    centred = (batch - batch.mean(-1, keepdims=True)).astype(np.float32)
    images = []
    for spectrum in fft.rfft(np.concatenate([centred, centred[..., ::-1]], -1)):
        sizes = abs(fft.ifft(spectrum[:, None] * bank, 2 * length)[..., :length])
        sizes = np.add.reduceat(sizes, edges[:-1], axis=-1) / widths
        sizes -= sizes.min((1, 2), keepdims=True)
        sizes *= 127 / sizes.max((1, 2), keepdims=True)
        images.append(np.rint(sizes).astype(np.uint8))
    return np.stack(images)


def check(ours: Array, theirs: Array) -> None:
    """A value that lies between two levels may round either way."""
    np.testing.assert_allclose(ours.astype(int), theirs, atol=1)
    assert (ours != theirs).mean() < 1e-3, "more pixels differ than rounding explains"


def measure() -> float:
    config = settings("experiment=olanrewaju2021")
    batch = windows(config, FS)[:COUNT]
    ours = partial(config.features, batch, FS)
    return median_ratio(f"{COUNT} windows", ours, partial(baseline, batch), check)

"""Scalogram images, against pywt.cwt, batched, in float32, by the faster of its methods."""

from functools import partial

import numpy as np
import pywt

from benchmarks.recordings import settings, windows
from benchmarks.timing import compare
from haarbeat.core.recording import Array
from haarbeat.features.scalogram import frequencies

GOAL = 5
FS, COUNT, COLUMNS = 128, 128, 227
CENTRE = 6 / (2 * np.pi)  # cycles a sample at scale 1


def baseline(batch: Array, method: str) -> Array:
    length = batch.shape[-1]
    scales = CENTRE * FS / frequencies(length, FS, 12)
    centred = batch - batch.mean(-1, keepdims=True)
    sizes = np.abs(pywt.cwt(centred, scales, f"cmor2-{CENTRE}", method=method)[0])
    edges = np.linspace(0, length, COLUMNS + 1).astype(int)
    sizes = np.add.reduceat(sizes, edges[:-1], axis=-1)
    # PyWavelets keeps each wavelet's energy, where the paper keeps its gain.
    sizes /= (np.sqrt(scales)[:, None, None, None] * np.diff(edges)).astype(np.float32)
    sizes -= sizes.min((0, 3), keepdims=True)
    sizes *= 127 / sizes.max((0, 3), keepdims=True)
    return np.moveaxis(np.rint(sizes).astype(np.uint8), 0, 2)


def check(ours: Array, theirs: Array) -> None:
    """PyWavelets lags by half a sample and damps its finest scales, so the images are only alike.

    It also pads with zeros where ours mirrors, which the first four octaves' middles do not feel.
    """
    for part, least in ((np.s_[...], 0.95), (np.s_[:, :48, 60:-60], 0.99)):
        pairs = zip(ours, theirs, strict=True)
        worst = min(np.corrcoef(a[part].ravel(), b[part].ravel())[0, 1] for a, b in pairs)
        if not worst >= least:
            raise AssertionError(f"two images correlate at {worst:.3f}, which is below {least}")


def measure() -> float:
    config = settings("experiment=olanrewaju2021")
    batch = windows(config, FS)[:COUNT]
    ours = partial(config.features, batch, FS)
    return min(
        compare(f"method={method}", ours, partial(baseline, batch, method), check, repeats=repeats)
        for method, repeats in (("fft", 5), ("conv", 2))
    )

"""Six Haar levels of an hour's windows, against pywt.wavedec, batched, in float32.

The ratio is the lower of two: for every band, and for the default feature set, which keeps the
last level. Ours is bound by memory, so single calls, on a cache that the baseline has just
emptied, are printed too.
"""

from functools import partial

import numpy as np
import pywt

from benchmarks.recordings import settings, windows
from benchmarks.timing import compare
from haarbeat.core.recording import Array
from haarbeat.features.haar import haar

GOAL = 15
LEVEL = 6


def measure() -> float:
    config = settings("features=ca_cd", f"features.level={LEVEL}")
    integers = windows(config, 250)
    floats = integers.astype(np.float32)  # not charged to the baseline

    baseline = partial(pywt.wavedec, floats, "haar", level=LEVEL)
    every, last = partial(haar, integers, LEVEL), partial(config.features, integers, 250)
    ratio = min(
        compare("every band", every, baseline, check, repeats=10, calls=10),
        compare("features=ca_cd", last, baseline, check_last, repeats=10, calls=10),
    )
    compare("every band, single calls", every, baseline, check, repeats=20)
    compare("features=ca_cd, single calls", last, baseline, check_last, repeats=20)
    return ratio


def check_last(ours: Array, theirs: list[Array]) -> None:
    check([ours[:, :, 0], ours[:, :, 1]], theirs[:2])


def check(ours: list[Array], theirs: list[Array]) -> None:
    """PyWavelets keeps the energy where ours takes means, and each floor loses up to a half."""
    gains = [2 ** (-LEVEL / 2), *(2 ** (1 - level / 2) for level in range(LEVEL, 0, -1))]
    for band, reference, gain in zip(ours, theirs, gains[: len(ours)], strict=True):
        np.testing.assert_allclose(band, reference * gain, atol=LEVEL / 2 + 0.01)

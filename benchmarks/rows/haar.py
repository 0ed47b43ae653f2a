"""Six Haar levels of an hour's windows, against pywt.wavedec, batched, in float32.

The lower of two ratios counts: for every band, and for the default feature set, which keeps the
last level.
"""

from functools import partial

import numpy as np
import pywt

from benchmarks.recordings import settings, windows
from benchmarks.timing import median_ratio
from haarbeat.core.recording import Array
from haarbeat.features.haar import haar

GOAL = 20
LEVEL, CALLS = 6, 20


def measure() -> float:
    config = settings("features=ca_cd", f"features.level={LEVEL}")
    integers = windows(config, 250)
    floats = integers.astype(np.float32)  # not charged to the baseline

    baseline = partial(pywt.wavedec, floats, "haar", level=LEVEL)
    every, last = partial(haar, integers, LEVEL), partial(config.features, integers, 250)
    return min(
        median_ratio("every band", every, baseline, check, calls=CALLS),
        median_ratio("features=ca_cd", last, baseline, check_last, calls=CALLS),
    )


def check_last(ours: Array, theirs: list[Array]) -> None:
    check([ours[:, :, 0], ours[:, :, 1]], theirs[:2])


def check(ours: list[Array], theirs: list[Array]) -> None:
    """PyWavelets keeps the energy where ours takes means, and each floor loses up to a half."""
    gains = [2 ** (-LEVEL / 2), *(2 ** (1 - level / 2) for level in range(LEVEL, 0, -1))]
    for band, reference, gain in zip(ours, theirs, gains[: len(ours)], strict=True):
        np.testing.assert_allclose(band, reference * gain, atol=LEVEL / 2 + 0.01)

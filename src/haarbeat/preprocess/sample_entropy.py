"""Sample entropy, after Richman and Moorman 2000."""

import numpy as np

from haarbeat.core.compiled import kernel
from haarbeat.core.recording import Array


def sample_entropy(x: Array, m: int, tolerance: float) -> Array:
    """Along the last axis, with an absolute tolerance. Infinite where nothing matches."""
    rows = np.ascontiguousarray(x, np.float64).reshape(-1, x.shape[-1])
    return _entropies(rows, m, float(tolerance)).reshape(x.shape[:-1])


@kernel()
def _entropies(rows: Array, m: int, tolerance: float) -> Array:
    entropies = np.full(len(rows), np.inf)
    for number, x in enumerate(rows):
        short = long = 0
        # At one lag, templates match wherever m samples in a row are close.
        for lag in range(1, len(x) - m):
            run = 0
            for i in range(len(x) - lag):
                short += run >= m
                run = (run + 1) * (abs(x[i] - x[i + lag]) < tolerance)
                long += run > m
        if long:
            entropies[number] = np.log(short / long)
    return entropies

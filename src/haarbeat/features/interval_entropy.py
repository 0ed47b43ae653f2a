"""Sample entropy of rows that differ in length, for templates of two values."""

import numpy as np

from haarbeat.core.compiled import kernel
from haarbeat.core.recording import Array


@kernel()
def sample_entropy(rows: Array, counts: Array, tolerances: Array) -> Array:
    out = np.empty(len(rows))
    close = np.empty(rows.shape[1], np.uint8)
    for w in range(len(rows)):
        x, tolerance, pairs, triples = rows[w].astype(np.float32), np.float32(tolerances[w]), 0, 0
        for lag in range(1, counts[w] - 2):
            n, later = counts[w] - lag, x[lag:]
            for i in range(n):
                close[i] = abs(x[i] - later[i]) <= tolerance
            second, third = close[1:], close[2:]
            for i in range(n - 2):
                pairs += close[i] & second[i]
                triples += close[i] & second[i] & third[i]
        out[w] = np.log(max(pairs, 1) / max(triples, 1))
    return out

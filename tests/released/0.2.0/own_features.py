"""A feature set of your own. conf/features/band_power.yaml names it."""

from itertools import pairwise

import numpy as np
from scipy.signal import periodogram

from haarbeat.extend import FeatureSet


class BandPower(FeatureSet):
    """Each lead's power between each two edges."""

    edges_hz: list[float]

    def extract(self, windows: np.ndarray, fs: float) -> np.ndarray:
        hertz, density = periodogram(windows, fs)
        bands = [(low <= hertz) & (hertz < high) for low, high in pairwise(self.edges_hz)]
        return np.log1p(np.stack([density[..., band].sum(-1) for band in bands], -1))

"""An audit probe of your own. conf/audit/mains.yaml names it."""

import numpy as np

from haarbeat.extend import Probe


class Mains(Probe):
    """The hum at each mains frequency, which tells the country in which a class was recorded."""

    hertz: list[float]

    def measure(self, windows: np.ndarray, fs: float) -> np.ndarray:
        seconds = np.arange(windows.shape[-1]) / fs
        tones = np.exp(2j * np.pi * np.outer(seconds, self.hertz))
        return np.abs((windows - windows.mean(-1, keepdims=True)) @ tones)

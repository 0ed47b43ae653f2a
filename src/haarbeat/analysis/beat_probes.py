"""The audit's probes for beat intervals. Their windows are the rows that `Segments` gives."""

from typing import ClassVar

import numpy as np
import pandas as pd

from haarbeat.analysis.probes import CASE, FactProbe, Probe
from haarbeat.core.recording import Array

GRIDS_HZ = (100, 125, 128, 130, 200, 250, 256, 360, 500, 1000)


class TimeGrid(Probe):
    words: ClassVar[str] = "the time grid"

    def measure(self, windows: Array, fs: float) -> Array:
        """Return the coarsest usual grid that holds every kept interval, to within rounding."""
        kept = windows[:, 0].clip(0)
        steps = 1000 / np.array(GRIDS_HZ)
        fits = [(abs(kept - np.rint(kept / step) * step) <= 0.501).all(1) for step in steps]
        return np.take(GRIDS_HZ, np.argmax(fits, axis=0))


class DroppedBeats(Probe):
    words: ClassVar[str] = "the share of dropped beats"
    meaning: ClassVar[str] = (
        "the classes differ in their ectopic beats, or in how their beats were marked."
    )

    def measure(self, windows: Array, fs: float) -> Array:
        return (windows < 0).sum(-1) / (windows != 0).sum(-1).clip(1)


class Length(FactProbe):
    words: ClassVar[str] = "the recording's length"
    meaning: ClassVar[str] = (
        "the classes were recorded for different times, though a model sees one segment at a time."
    )

    def facts(self, records: pd.DataFrame) -> pd.DataFrame:
        return (records.windows * records.window_s).groupby(CASE).sum().to_frame()

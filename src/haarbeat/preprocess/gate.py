"""Phoemsuk's gate: a window passes if it is regular enough and large enough, in millivolts."""

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from haarbeat.core.recording import Array
from haarbeat.core.settings import Settings

GATE_REASONS = ("deviation", "entropy")


class Gate(Settings):
    """conf/preprocess/gated.yaml explains each."""

    min_sd: NonNegativeFloat
    max_entropy: PositiveFloat
    tolerance: PositiveFloat
    m: PositiveInt
    at_test: bool

    def judge(self, windows: Array) -> dict[str, Array]:
        """For each reason, which windows it rejects. Samples lie along the last axis."""
        from haarbeat.preprocess.sample_entropy import sample_entropy  # Numba is slow to import

        return {
            "deviation": windows.std(-1, ddof=1) <= self.min_sd,
            "entropy": sample_entropy(windows, self.m, self.tolerance) >= self.max_entropy,
        }

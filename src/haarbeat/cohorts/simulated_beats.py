"""A seeded generator of beat times, for tests and for working offline."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import scipy
import wfdb

from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.cohorts.simulator import SimulatedCohort
from haarbeat.core.files import file_digest, write_text
from haarbeat.core.recording import Array


def simulate_beats(rng: np.random.Generator, seconds: float, severity: float) -> Array:
    """Simulate beat times. Severity (0 to 1) raises the rate, lowers HRV and adds ectopy."""
    period = 60 / np.clip(rng.normal(70 + 12 * severity, 6), 45, 120)
    count = int(1.3 * seconds / period) + 9
    t, size = np.arange(count) * period, rng.lognormal(-1.4 * severity, 0.25)
    drift = scipy.signal.lfilter([0.01], [1, -0.96], rng.normal(size=count))
    # The baroreflex oscillates near 0.1 Hz.
    pressure = scipy.signal.lfilter([0.009], [1, -1.6, 0.8], rng.normal(size=count))
    breathing = 0.015 * np.sin(2 * np.pi * rng.uniform(0.2, 0.3) * t)
    times = np.cumsum(period + size * (drift + pressure + breathing) + rng.normal(0, 0.005, count))
    times[rng.random(count) < 0.002 + 0.01 * severity] -= 0.35 * period
    return times[: np.searchsorted(times, seconds) + 1]


class SimulatedBeats(SimulatedCohort):
    """`rates_hz` are the time grids, and `shortcut: rate` ties them to the class."""

    kind: Literal["SimulatedBeats"]  # type: ignore[assignment]
    leads: int = 1
    shortcut: Literal["rate"] | None

    def write(self, folder: Path) -> None:
        for rank, number, name in self._people():
            rng = np.random.default_rng([self.seed, rank, number])
            severity = self.effect * rank / (len(self.classes) - 1)
            fs = self._rate(rank, number)
            samples = np.rint(simulate_beats(rng, self.minutes * 60, severity) * fs).astype(int)
            write_text(folder / f"{name}.hea", f"{name} 0 {fs:g} 0\n# SIMULATED: nobody's beats\n")
            wfdb.wrann(name, "atr", samples, ["N"] * len(samples), write_dir=str(folder))

    def read(self, folder: Path) -> Cohort:
        cohort = super().read(folder)
        return replace(cohort, records=tuple(map(_annotated, cohort.records)))

    def _digest(self, record: Path) -> str:
        return file_digest(record.with_suffix(".atr"))[:16]


def _annotated(record: Record) -> Record:
    return replace(record, path=record.path.with_suffix(".atr"), intervals=True)

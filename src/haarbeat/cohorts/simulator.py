"""A seeded ECG generator, for tests and for trying the pipeline offline."""

from pathlib import Path
from typing import Literal

import numpy as np
import wfdb
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from haarbeat.cohorts.cohort import Cohort, CohortBase, Record
from haarbeat.core.files import file_digest
from haarbeat.core.recording import Array
from haarbeat.core.settings import Seed

# The P, Q, R, S and T waves as Gaussians: seconds from the R peak, width in seconds, millivolts.
TIMES = np.array([-0.17, -0.03, 0.0, 0.032, 0.27])
WIDTHS = np.array([0.024, 0.009, 0.011, 0.011, 0.05])
HEALTHY = np.array([0.13, -0.1, 1.2, -0.25, 0.32])
FAILING = np.array([0.08, -0.15, 0.7, -0.6, -0.12])
QRS = np.array([0, 1, 1, 1, 0])


def simulate_ecg(
    rng: np.random.Generator, seconds: float, fs: float, severity: float, leads: int = 2
) -> Array:
    """Simulate an ECG in mV. Severity (0 to 1) widens the QRS, inverts T and lowers HRV."""
    t = np.arange(round(seconds * fs)) / fs
    period = 60 / rng.normal(70 + 18 * severity, 7)
    beats = np.cumsum(rng.normal(period, 0.05 - 0.035 * severity, int(seconds / period * 1.2) + 9))
    beats -= 2 * period
    stretch = 1 + QRS * (0.8 * severity + rng.normal(0, 0.1))
    heights = (HEALTHY + severity * (FAILING - HEALTHY)) * rng.normal(1, 0.25, (leads, 5))
    following = np.searchsorted(beats, t)
    waves = sum(
        np.exp(-0.5 * ((t - beats[near] - (TIMES * stretch)[:, None]).T / (WIDTHS * stretch)) ** 2)
        for near in (following - 1, following)
    )
    breathing = np.sin(2 * np.pi * rng.uniform(0.15, 0.3) * t + rng.uniform(0, 6, (leads, 1)))
    hum = 0.005 * np.sin(2 * np.pi * 50 * t)
    noise = rng.normal(0, rng.uniform(0.008, 0.02), (leads, len(t)))
    return heights @ np.transpose(waves) * (1 + 0.05 * breathing) + 0.06 * breathing + hum + noise


def simulate(folder: Path, cohort: "SimulatedCohort") -> None:
    cohort.write(folder)


class SimulatedCohort(CohortBase):
    kind: Literal["Simulated"]
    classes: tuple[str, ...] = Field(min_length=2)
    patients_per_class: PositiveInt
    minutes: PositiveFloat
    leads: int = Field(ge=1, le=12)
    rates_hz: tuple[PositiveFloat, ...] = Field(min_length=1)
    effect: NonNegativeFloat
    shortcut: Literal["offset", "amplitude", "rate"] | None
    seed: Seed

    def write(self, folder: Path) -> None:
        for rank, number, name in self._people():
            rng = np.random.default_rng([self.seed, rank, number])
            grade = rank / (len(self.classes) - 1)
            fs = self._rate(rank, number)
            signal = simulate_ecg(rng, self.minutes * 60, fs, self.effect * grade, self.leads)
            signal *= 1 + 3 * grade * (self.shortcut == "amplitude")
            signal += rng.normal(0, 0.1) - 1.5 * grade * (self.shortcut == "offset")
            wfdb.wrsamp(
                name,
                fs,
                units=["mV"] * self.leads,
                sig_name=[f"ECG{i + 1}" for i in range(self.leads)],
                d_signal=np.rint(signal.T * 200).astype(np.int16),
                fmt=["16"] * self.leads,
                adc_gain=[200.0] * self.leads,
                baseline=[0] * self.leads,
                comments=["SIMULATED: this is nobody's ECG"],
                write_dir=str(folder),
            )

    def read(self, folder: Path) -> Cohort:
        rng = np.random.default_rng(self.seed)
        records = (
            Record(
                record=name,
                patient=name,
                label=self.classes[rank],
                source="simulated",
                path=folder / name,
                digest=self._digest(folder / name),
                age=float(rng.integers(25, 80)),
                sex=str(rng.choice(["F", "M"])),
            )
            for rank, _, name in self._people()
        )
        return Cohort(self.name, self.classes, tuple(records), simulated=True)

    def _digest(self, record: Path) -> str:
        return file_digest(record.with_suffix(".dat"))[:16]

    def _rate(self, rank: int, number: int) -> float:
        return self.rates_hz[(rank if self.shortcut == "rate" else number) % len(self.rates_hz)]

    def _people(self) -> list[tuple[int, int, str]]:
        return [
            (rank, number, f"simulated-{rank * self.patients_per_class + number + 1:02}")
            for rank in range(len(self.classes))
            for number in range(self.patients_per_class)
        ]

"""Small simulated hospital cohorts, and a way to check them without composing a whole config."""

from functools import cache

import numpy as np
import pandas as pd
from support import ecg

from haarbeat.cohorts.manifest import ManifestCohort
from haarbeat.evaluation.splits import Given

LEADS = ("I", "II", "V1")
ARRAY = {"rate": 250, "unit": "mV", "lead_names": LEADS}
GIVEN = Given(name="given", validation=0.15)


@cache
def ecgs(count=12, leads=3, seconds=10):
    """As (ECGs, leads, samples). The odd ones are ill."""
    signals = [ecg(seconds, severity=n % 2, leads=leads, seed=n) for n in range(count)]
    return np.array(signals, np.float32)


def rows(count=12, file="ecg.npy"):
    numbers = np.arange(count)
    return pd.DataFrame(
        {
            "file": file,
            "row": numbers,
            "patient": [f"P{n:03}" for n in numbers],
            "label": np.where(numbers % 2, "chf", "control"),
            "lvef": np.where(numbers % 2, 25 + numbers % 15, 50 + numbers % 15),
            "split": np.array(["train", "val", "test"])[numbers // 2 % 3],
        }
    )


def check(folder, table=None, protocol=None, **settings):
    if table is not None:
        table.to_csv(folder / "ecg.csv", index=False)
    manifest = ManifestCohort(kind="Manifest", name="own", path="ecg.csv", **settings)
    cohort = manifest.read(folder / "ecg.csv", protocol, cache=folder / "cache")
    return cohort.with_columns(manifest)


def samples(record):
    recording = record.open()
    return recording.read(0, recording.n_samples)

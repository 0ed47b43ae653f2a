"""A 24 h two-lead record to features, against wfdb, SciPy and PyWavelets.

The baseline has no quality gate and no dither, so the ratio is for the harmonised preset without
them. It is the lower of two: a 128 Hz record is resampled, and a 250 Hz record is not.
"""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pywt
import wfdb
from scipy import signal as dsp

from benchmarks.recordings import RECORDS, day, settings
from benchmarks.timing import Work, best_times, compare, peak_megabytes
from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.core.recording import Array
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.data import Data
from haarbeat.preprocess.windows import cut
from haarbeat.readers.wfdb_record import open_wfdb

GOAL = 3
GOAL_MB = 500
FS, WINDOW, STEPS = 250, 750, 256


def ours(path: Path, config: Config) -> Array:
    parts = cut(open_wfdb(path), config.preprocess)
    return np.concatenate([config.features(part.samples[part.reasons == ""], FS) for part in parts])


def stages(path: Path, config: Config) -> None:
    """The pipeline's own two stages, which also write, checksum and read back their files."""
    cohort = Cohort("day", ("any",), (Record("day", "patient", "any", "tiled", path, ""),))
    with TemporaryDirectory() as folder:
        _ = Data(Path(folder), cohort, config.preprocess, config.features).featurised


def baseline(path: Path) -> Array:
    record = wfdb.rdrecord(str(path))
    signal = np.ascontiguousarray(record.p_signal.T)
    if record.fs != FS:
        signal -= signal.mean(-1, keepdims=True)
        signal = dsp.resample_poly(signal, FS, record.fs, axis=-1, padtype="edge")
    high_pass = dsp.butter(2, 0.67, "highpass", fs=FS, output="sos")
    low_pass = dsp.butter(8, 30, "lowpass", fs=FS, output="sos")
    signal = dsp.sosfiltfilt(np.vstack([high_pass, low_pass]), signal, -1, "even", 3 * FS)
    windows = signal.astype(np.float32).reshape(len(signal), -1, WINDOW)
    windows -= windows.mean(-1, keepdims=True)
    windows *= STEPS / windows.std(-1, keepdims=True)
    bands = pywt.wavedec(np.rint(windows, out=windows), "haar", level=6)
    return np.stack(bands[:2], axis=2).swapaxes(0, 1)


def check(found: Array, expected: Array) -> None:
    """The integer transform has other gains, and its six floors lose up to three steps."""
    np.testing.assert_allclose(found, expected * [[1 / 8], [1 / 4]], atol=3)


def measure() -> float:
    with TemporaryDirectory() as folder:
        return min(_measure(day(fs, Path(folder)), fs) for fs in RECORDS)


def _measure(path: Path, fs: int) -> float:
    same_steps = settings("preprocess.quality.enabled=false", "preprocess.dither=null")
    bare, theirs = partial(ours, path, same_steps), partial(baseline, path)
    ratio = compare(f"{fs} Hz", bare, theirs, check, repeats=3)
    print(f"    the baseline: {peak_megabytes(theirs):.0f} MB")
    print(f"    ours: {_memory(bare)}")
    for label, work in (("with the gate and the dither", ours), ("and cached on disk", stages)):
        whole = partial(work, path, settings())
        print(f"    {label}: {best_times(whole, repeats=2)[0]:.3g} s, {_memory(whole)}", flush=True)
    return ratio


def _memory(work: Work) -> str:
    peak = peak_megabytes(work)
    return f"{peak:.0f} MB" + f", which MISSES the goal of {GOAL_MB} MB" * (peak >= GOAL_MB)

"""A two-lead record to features, with every step of the harmonised preset on both sides.

The baseline is wfdb, SciPy, NumPy and PyWavelets. Like ours it takes ten minutes at a time, which
stay in the cache. The lower of two ratios counts: 128 Hz is resampled, and 250 Hz is not.
"""

import zlib
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pywt
import wfdb
from scipy import signal as dsp

from benchmarks.recordings import RECORDS, settings, tiled
from benchmarks.timing import median_ratio, peak_megabytes
from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.core.recording import Array
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.featurise import make_features
from haarbeat.pipeline.run.prepare import make_windows
from haarbeat.pipeline.store.cache import Cache
from haarbeat.preprocess.quality import Quality
from haarbeat.preprocess.windows import MARGIN_S, STRETCH_S, cut
from haarbeat.readers.wfdb.record import open_wfdb

GOAL = 3
GOAL_MB = 500  # for a day
HOURS = 4
FS, WINDOW_S = 250, 3


def ours(path: Path, config: Config) -> Array:
    parts = cut(open_wfdb(path), config.preprocess)
    return np.concatenate([config.features(part.samples[part.reasons == ""], FS) for part in parts])


def baseline(path: Path, quality: Quality) -> Array:
    record = wfdb.rdrecord(str(path))
    signal, fs, features = np.ascontiguousarray(record.p_signal.T), record.fs, []
    qrs_band = np.vstack([_butter(2, 5, "highpass", fs), _butter(2, 25, "lowpass", fs)])
    pass_band = np.vstack([_butter(2, 0.67, "highpass", FS), _butter(8, 30, "lowpass", FS)])
    for start in range(0, record.sig_len // fs, STRETCH_S):
        margin = min(start, MARGIN_S)
        raw = x = signal[:, (start - margin) * fs : (start + STRETCH_S + MARGIN_S) * fs]
        qrs = dsp.sosfiltfilt(qrs_band, raw, -1, "even", 3 * fs)
        usable = _usable(_windows(raw, fs, margin), _windows(qrs, fs, margin), fs, quality)
        if fs != FS:
            x = dsp.resample_poly(x - x.mean(-1, keepdims=True), FS, fs, axis=-1, padtype="edge")
        x = _windows(dsp.sosfiltfilt(pass_band, x, -1, "even", 3 * FS), FS, margin)
        x -= x.mean(-1, keepdims=True)
        x /= np.sqrt(_mean_product(x, x))[..., None]
        x += 0.01 * np.random.default_rng(zlib.crc32(raw[0])).standard_normal(x.shape, np.float32)
        bands = pywt.wavedec(np.rint(256 * x[usable]), "haar", level=6)
        features.append(np.stack(bands[:2], axis=2))
    return np.concatenate(features)


def _butter(order: int, hertz: float, kind: str, fs: int) -> Array:
    return dsp.butter(order, hertz, kind, fs=fs, output="sos")


def _windows(signal: Array, fs: int, margin: int) -> Array:
    stretch = signal[:, margin * fs :][:, : STRETCH_S * fs].reshape(len(signal), -1, WINDOW_S * fs)
    return stretch.swapaxes(0, 1).astype(np.float32, order="C")


def _usable(raw: Array, qrs: Array, fs: int, quality: Quality) -> Array:
    changes = np.cumsum(raw[..., 1:] != raw[..., :-1], axis=-1, dtype=np.int16)
    hold = round(quality.max_flat_s * fs) - 1
    flat = (changes[..., hold:] == changes[..., :-hold]).any(-1) | (changes[..., hold - 1] == 0)
    extreme = (raw == raw.min(-1, keepdims=True)) | (raw == raw.max(-1, keepdims=True))
    skewness, kurtosis = _shape(raw.reshape(*raw.shape[:2], 2, -1))
    return (
        np.isfinite(raw).all(-1)
        & ~flat
        & (np.count_nonzero(extreme, axis=-1) <= quality.max_clipped * raw.shape[-1])
        & ((kurtosis - skewness**2).max(-1) >= quality.min_levels)
        & (qrs.var(-1) >= quality.min_qrs_power * raw.var(-1))
        & (_shape(np.diff(qrs))[1] >= quality.min_kurtosis)
    ).all(1)


def _shape(x: Array) -> tuple[Array, Array]:
    """Skewness and kurtosis, several times faster than scipy.stats has them."""
    x = x - x.mean(-1, keepdims=True)
    squares, variance = x * x, _mean_product(x, x) + 1e-12
    return _mean_product(squares, x) / variance**1.5, _mean_product(squares, squares) / variance**2


def _mean_product(a: Array, b: Array) -> Array:
    return np.vecdot(a, b) / a.shape[-1]


def check(found: Array, expected: Array) -> None:
    """The integer transform has other gains, and its six floors lose up to three steps."""
    np.testing.assert_allclose(found, expected * [[1 / 8], [1 / 4]], atol=3)


def stages(path: Path, config: Config) -> None:
    """The pipeline's own two stages, which also write, checksum and read back their files."""
    cohort = Cohort("day", ("any",), (Record("day", "patient", "any", "tiled", path, ""),))
    with TemporaryDirectory() as folder:
        cache = Cache(Path(folder))
        make_features(make_windows(cohort, config.preprocess, cache), config.features, cache)


def measure() -> float:
    config, ratios = settings(), []
    with TemporaryDirectory() as folder:
        for fs in RECORDS:
            path = tiled(fs, HOURS, Path(folder))
            sides = partial(ours, path, config), partial(baseline, path, config.preprocess.quality)
            ratios.append(median_ratio(f"{HOURS} h at {fs} Hz", *sides, check))
        peak = peak_megabytes(partial(stages, tiled(FS, 24, Path(folder)), config))
    verdict = "meets" if peak < GOAL_MB else "MISSES"
    print(f"  a day into the cache: {peak:.0f} MB, which {verdict} the goal of {GOAL_MB} MB")
    return min(ratios)

"""Signals that contain no heartbeat, from which the encoder learns what is not ECG."""

from collections.abc import Sequence

import numpy as np

from haarbeat.core.recording import Array, Recording
from haarbeat.preprocess.filters import band_pass

FS = 200
PRETRAINING_SECONDS = 300  # at the start of each recorded noise; the rest can test


def noise_recording(recorded: Sequence[Recording], seconds: float, count: int) -> Recording:
    """Join `count` stretches of recorded noise, simulated noise, and mixtures of the two."""
    rng, t = np.random.default_rng(0), np.arange(round(seconds * FS)) / FS
    leads = [
        (band_pass(lead[None], one.fs, None, FS / 4, order=4)[0], one.fs)
        for one in recorded
        for lead in one.read(0, one.n_samples)
    ]

    def replayed() -> Array:
        """Replay noise at another speed or backwards, since a few minutes are soon memorised."""
        lead, fs = leads[rng.integers(len(leads))]
        speed = rng.choice([-1, 1]) * 2 ** rng.uniform(-0.8, 0.8)
        return lead[(rng.integers(len(lead)) + np.rint(speed * fs * t).astype(int)) % len(lead)]

    def draw() -> Array:
        simulate = (_coloured, _coloured, _jumps, _waves)[rng.integers(4)]
        stretch = replayed() if leads and rng.random() < 0.7 else simulate(rng, t)
        stretch = stretch - np.linspace(stretch[0], stretch[-1], len(t))  # no step at the seams
        return stretch / (stretch.std() + 1e-9)

    stretches = [draw() + (rng.random() < 0.3) * rng.random() * draw() for _ in range(count)]
    return Recording.from_array(np.concatenate(stretches), FS)


def _coloured(rng: np.random.Generator, t: Array) -> Array:
    """Return noise between white and brown, in bursts."""
    spectrum = np.fft.rfft(rng.normal(size=len(t)))
    noise = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** rng.random(), len(t))
    knots = np.linspace(0, t[-1], rng.integers(2, 40))
    return noise * np.interp(t, knots, rng.lognormal(0, rng.random(), len(knots)))


def _jumps(rng: np.random.Generator, t: Array) -> Array:
    """Return the steps that a loose electrode makes."""
    jumps = rng.normal(size=len(t)) * (rng.random(len(t)) < rng.uniform(0.3, 3) / FS)
    return jumps.cumsum() + 0.1 * rng.random() * rng.normal(size=len(t))


def _waves(rng: np.random.Generator, t: Array) -> Array:
    """Return a slow wave, as from breathing, walking or tremor."""
    phase = 2 * np.pi * 2 ** rng.uniform(-2, 4) * t + rng.normal(0, 0.03, len(t)).cumsum()
    return np.sin(phase) + 0.2 * rng.random() * rng.normal(size=len(t))

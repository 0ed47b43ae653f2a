import numpy as np
import pytest


@pytest.fixture(scope="session")
def ecg():
    """Four seconds of spikes on a slow wave at 250 Hz, in mV with three decimals."""
    t = np.arange(1000) / 250
    spikes = 1.5 * np.exp(-((((t + 0.1) % 0.8 - 0.4) / 0.02) ** 2))
    noise = np.random.default_rng(0).normal(0, 0.004, len(t))
    return np.round(spikes + 0.3 * np.sin(5 * t + 1) + noise, 3)


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write

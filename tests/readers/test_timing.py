import numpy as np
import pytest

from haarbeat.readers import timing

N = 15_000
ROWS = np.arange(N)


def noise(size=N):
    return np.random.default_rng(0).uniform(-1, 1, size)


def measure(stamps):
    return timing.measure(len(stamps), lambda a, b: stamps[None, a:b].astype(float), None)


STAMPS = {
    "exact": (250, ROWS / 250),
    **{f"whole ms at {fs}": (fs, np.floor(ROWS / fs * 1e3) / 1e3) for fs in (360, 512, 700, 890)},
    "ms at 2000": (2000, ROWS // 2 / 1e3),
    "hundredths": (250, np.round(ROWS / 250, 2)),
    "jitter": (250, (ROWS + 0.4 * noise()) / 250),
    "wild jitter": (250, (ROWS + 2 * noise()) / 250),
    "stalls": (250, (ROWS + np.maximum(0, 10 - ROWS % 500)) / 250),
    "packets": (130, ROWS // 73 * 73 / 130 + 0.02 * noise()[ROWS // 73]),
    "serial bursts": (500, ROWS // 16 * 16 / 500 + ROWS % 16 * 1e-5),
    "whole seconds": (250, (ROWS + 100) // 250),
    "one stamp a packet": (250, np.where(ROWS % 10, np.nan, ROWS / 250)),
}


@pytest.mark.parametrize("name", STAMPS)
def test_rough_stamps_give_the_rate_and_no_gap(name):
    fs, stamps = STAMPS[name]
    step, gaps = measure(stamps)
    assert 1 / step == pytest.approx(fs, rel=1e-3)
    assert not len(gaps.rows)


@pytest.mark.parametrize("name", STAMPS)
def test_a_gap_is_found_among_rough_stamps(name):
    fs, stamps = STAMPS[name]
    step, gaps = measure(np.delete(stamps, slice(7300, 8760)))
    assert 1 / step == pytest.approx(fs, rel=2e-3)
    assert gaps.lengths.sum() == pytest.approx(1460, rel=0.15 if "seconds" in name else 0.02)


def test_many_lost_rows_across_chunks(monkeypatch):
    monkeypatch.setattr(timing, "CHUNK", 2048)
    kept = ROWS[(noise() > -0.8) | (ROWS % (N - 1) == 0)]
    step, gaps = measure(kept / 250)
    count, read = gaps.insert(len(kept), lambda a, b: kept[None, a:b])
    assert (count, 1 / step) == (N, pytest.approx(250))
    spaced = np.hstack([read(a, min(a + 7, N)) for a in range(0, N, 7)])[0]
    np.testing.assert_array_equal(spaced, np.where(np.isin(ROWS, kept), ROWS, np.nan))


def test_a_rate_that_changes_is_no_rate():
    with pytest.raises(timing.UnevenError):
        measure(np.cumsum(np.where(ROWS < N / 2, 1 / 250, 1 / 300)))

"""A few settings of the simulations behind docs/statistics.md, with fewer draws."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

coverage, false_differences = (
    SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "benchmarks" / f"{name}.py"))
    for name in ("coverage", "false_differences")
)


@pytest.mark.parametrize(
    ("design", "patients", "accuracy"),
    [("correlation 0.9", 10, 0.95), ("whole patients mistaken", 32, 0.95)],
)
def test_intervals_cover_near_a_perfect_score(design, patients, accuracy):
    found = coverage.simulate(coverage.DESIGNS[design], patients, accuracy, cohorts=200)
    assert found.coverage.min() >= 0.93 and found.width.max() < 0.65


def test_equal_configurations_are_seldom_called_different_and_unequal_ones_often():
    share, pairs = false_differences.share_called_different, false_differences.PAIRS
    assert share(pairs["weak, unrelated"], 32, True, 1, studies=200) <= 0.06
    assert share(pairs["truly different"], 1000, True, 1, studies=20) >= 0.8

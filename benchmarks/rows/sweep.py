"""The nine-run grid on two workers against one, by the clock, from the command to its table.

Each side starts with no trained fold; the features and the MLflow store are there already.
"""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.recordings import WORKSPACE
from benchmarks.timing import best_times, wall_time

GOAL = 1.7
GRID = ["-m", "model=tree,dnn,mlda_rnn", "features=ca,cd,ca_cd", "workers=1"]
REORDERED = ["-m", "model=mlda_rnn,dnn,tree", *GRID[2:]]
TWO = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]


def measure() -> float:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        (root / "data").mkdir()
        WORKSPACE.downloads.mkdir(exist_ok=True)
        (root / "data" / "raw").symlink_to(WORKSPACE.downloads)
        _sweep(root, "warm", ["-m", "model=naive_bayes", GRID[2]])
        two, one = best_times(
            partial(_sweep, root, "two", GRID + TWO),
            partial(_sweep, root, "one", GRID),
            repeats=2,
            clock=wall_time,
            threads=None,
        )
        assert _predictions(root / "one") == _predictions(root / "two") != []
        slowest_first = partial(_sweep, root, "ordered", [*REORDERED, *TWO])
        (ordered,) = best_times(slowest_first, repeats=2, clock=wall_time, threads=None)
    print(f"  {two:.3g} s against {one:.3g} s")
    print(f"  with the slowest model listed first: {ordered:.3g} s, {one / ordered:.1f}x")
    return one / two


def _sweep(root: Path, name: str, settings: list[str]) -> None:
    for entry in root.glob("data/cache/fold-*/"):
        shutil.rmtree(entry)
    line = [sys.executable, "-m", "haarbeat", "run", *settings, f"run_dir={name}"]
    done = subprocess.run(line, cwd=root, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)


def _predictions(folder: Path) -> list[bytes]:
    return [file.read_bytes() for file in sorted(folder.glob("*/predictions.csv"))]

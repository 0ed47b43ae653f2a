"""The nine-run sweep as a user types it, timed by the clock from the command to its table.

The rows `sweep` and `rerun` share these turns, which take minutes.
"""

import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from statistics import median

from benchmarks.recordings import WORKSPACE
from benchmarks.timing import TURNS, wall_time

GRID = ["run", "-m", "model=tree,dnn,mlda_rnn", "features=ca,cd,ca_cd", "run_dir=out"]


def ratio(label: str, ours: str, baseline: str) -> float:
    """The median, over the turns, of the baseline's time over ours."""
    fast, slow = ([turn[name] for turn in _turns()] for name in (ours, baseline))
    ratios = [b / a for a, b in zip(fast, slow, strict=True)]
    each = ", ".join(f"{one:.2f}" for one in ratios)
    times = f"{median(fast):.3g} s against {median(slow):.3g} s"
    print(f"  {label}: {times}, {median(ratios):.2f}x ({each})", flush=True)
    return median(ratios)


@cache
def _turns() -> list[dict[str, float]]:
    """`new` has the downloads, but no cache and no MLflow store. `again` follows it."""
    with tempfile.TemporaryDirectory() as scratch:
        root, turns, results = Path(scratch), [], set()
        (root / "data").mkdir()
        WORKSPACE.downloads.mkdir(exist_ok=True)
        (root / "data" / "raw").symlink_to(WORKSPACE.downloads)
        _seconds(root, ["fetch"])
        for number in range(TURNS):
            turns.append({})
            for workers in (2, 1):
                for folder in ("data/cache", "mlruns"):
                    shutil.rmtree(root / folder, ignore_errors=True)
                for state in ("new", "again"):
                    shutil.rmtree(root / "out", ignore_errors=True)
                    line = [*GRID, f"workers={workers}"]
                    turns[-1][f"{state} on {workers}"] = _seconds(root, line)
                    results.add(_predictions(root / "out"))
            times = ", ".join(f"{name} {seconds:.1f} s" for name, seconds in turns[-1].items())
            print(f"  turn {number + 1}: {times}", flush=True)
        assert [len(runs) for runs in results] == [9], "the predictions differ"
    return turns


def _seconds(root: Path, arguments: list[str]) -> float:
    start, line = wall_time(), [sys.executable, "-m", "haarbeat", *arguments]
    if (done := subprocess.run(line, cwd=root, capture_output=True, text=True)).returncode:
        sys.exit(done.stderr)
    return wall_time() - start


def _predictions(folder: Path) -> tuple[bytes, ...]:
    return tuple(file.read_bytes() for file in sorted(folder.glob("*/predictions.csv")))

"""`haarbeat predict FOLDER --out` on the MIMIC-IV demo's 659 ECGs, against release 0.2.

That release scored file by file. Its code is taken from git, and both sides include starting up.
"""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from shutil import copyfile, unpack_archive
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.recordings import WORKSPACE, settings
from benchmarks.timing import median_ratio
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Downloader

GOAL = 3
RELEASE = "d66d462"


def measure() -> float:
    source = Downloader(WORKSPACE.downloads, settings().download)
    database = Database(source, "mimic-iv-ecg-demo", "0.1")
    with TemporaryDirectory() as scratch:
        root = Path(scratch)
        (root / "ecg").mkdir()
        for record in pd.read_csv(database.file("record_list.csv")).path:
            for file in (database.file(f"{record}.hea"), database.file(f"{record}.dat")):
                copyfile(file, root / "ecg" / file.name)
        archive = ["git", "archive", "--output", str(root / "old.zip"), RELEASE, "src", "conf"]
        subprocess.run(archive, cwd=WORKSPACE.root, check=True)
        unpack_archive(root / "old.zip", root / "old")
        return median_ratio("659 ECGs", partial(ours, root), partial(released, root), check)


def ours(root: Path) -> pd.Series:
    predict(root, "ecg", "--out", "scores.csv")
    return pd.read_csv(root / "scores.csv").probability


def released(root: Path) -> pd.Series:
    files = sorted(map(str, root.glob("ecg/*.hea")))
    printed = predict(root, *files, "--json", PYTHONPATH=str(root / "old/src"))
    return pd.DataFrame(json.loads(printed)).probability


def predict(root: Path, *line: str, **environment: str) -> bytes:
    command = [sys.executable, "-m", "haarbeat", "predict", *line]
    options = {"env": os.environ | environment, "capture_output": True}
    return subprocess.run(command, cwd=root, check=True, **options).stdout


def check(found: pd.Series, expected: pd.Series) -> None:
    np.testing.assert_allclose(found, expected, atol=1e-5)

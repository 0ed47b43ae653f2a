"""Time and memory on a cohort of the full size, and on a tenth of it. It needs 10 GB of disk.

The records are tiled from their first hour, so no accuracy from them means anything.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.recordings import WORKSPACE, settings
from benchmarks.timing import command_cost
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Downloader
from haarbeat.core.files import file_digest
from haarbeat.core.progress import progress

ONE_EPOCH = ["train.epoch_windows=null", "train.max_epochs=1"]  # every window trains once
STEPS = {
    "fetch, prepare, Haar, DNN": ["model=dnn"],
    "then raw windows, CNN": ["model=cnn", "features=raw"],
}


def tile(slug: str, mirror: Path, share: float) -> None:
    """Each catalogued record at that share of its length. One that the source lacks is a copy."""
    database = Database(Downloader(WORKSPACE.downloads, settings().download), slug, "1.0.0")
    names = list(pd.read_csv(WORKSPACE.catalogues / f"{slug}.csv", dtype=str).record)
    folder = mirror / database.root
    folder.mkdir(parents=True)
    for name in progress(names, f"tile {slug}"):
        real = name if name in database.records else database.records[0]
        header = database.header(real)
        fs, length = int(header.fs), int(header.sig_len * share) // 2 * 2
        excerpt = database.fetch(real, 60 * fs, 3660 * fs, partial=False)[0].with_suffix(".hea")
        _, *signals = (line.split() for line in excerpt.read_text().splitlines())
        hour = excerpt.with_name(signals[0][0]).read_bytes()
        (folder / f"{name}.dat").write_bytes((hour * (length // fs // 3600 + 1))[: 3 * length])
        lines = [f"{name} 2 {fs} {length}", *(f"{name}.dat 212 {s[2]}" for s in signals)]
        (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    (folder / "RECORDS").write_text("\n".join(names) + "\n")
    sums = [f"{file_digest(file)} {file.name}\n" for file in folder.iterdir()]
    (folder / "SHA256SUMS.txt").write_text("".join(sums))


def measure(root: Path, overrides: list[str]) -> dict[str, float]:
    line = ["run", "cohort.minutes=all", *ONE_EPOCH, *overrides, "run_dir=run"]
    cost = command_cost(root, line, PHYSIONET_MIRROR=str(root / "mirror"))
    return {"windows": pd.read_csv(root / "run" / "rejects.csv").windows.sum()} | cost


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__)
    parser.add_argument("shares", nargs="*", type=float, default=[0.1, 1], metavar="SHARE")
    rows = []
    for share in parser.parse_args().shares:
        with tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch)
            for slug in ("chfdb", "nsrdb"):
                tile(slug, root / "mirror", share)
            rows += [{"share": share, "step": s} | measure(root, STEPS[s]) for s in STEPS]
    print(f"TILED records, harmonised, holdout:\n{pd.DataFrame(rows).to_string(index=False)}")


if __name__ == "__main__":
    main()

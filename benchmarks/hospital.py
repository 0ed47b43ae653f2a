"""Time and memory on cohorts that come as one array and a table.

`transfer` needs the whole of PTB-XL. `large` simulates its ECGs, so its scores mean nothing, and
it needs 20 GB of disk.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.recordings import WORKSPACE, settings
from benchmarks.timing import command_cost
from haarbeat.cohorts.simulator import simulate_ecg
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.rows import write_rows

LEADS = "cohort.lead_names=[I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6]"
MANIFEST = ["cohort=manifest", "cohort.path=ecg.csv", "cohort.unit=uV", LEADS, "workers=1"]
SPLIT_OF_FOLD = {9: "val", 10: "test"}
Costs = Iterator[tuple[str, dict[str, float]]]


def transfer(root: Path, count: int) -> Costs:
    """The default model on the first records of PTB-XL, with an age of 65 or more as the target."""
    everything = Setup(WORKSPACE, settings("cohort=ptbxl_statements", "cohort.task=all")).cohort()
    records = everything.records[:count]
    table = pd.DataFrame(
        {"patient": record.patient, "age": record.age}
        | {"split": SPLIT_OF_FOLD.get(record.fold, "train")}
        for record in records
    )
    save(root, table, (record.open().read(0, 1000) for record in records))
    cohort = [*MANIFEST, "cohort.rate=100", "protocol=given", "cohort.target=age"]
    for step, age in (("run", 65), ("run with another threshold", 75)):
        line = ["run", "experiment=transfer", *cohort, f"cohort.at_least={age}", "run_dir=run"]
        yield step, command_cost(root, line)


def large(root: Path, count: int) -> Costs:
    """The dense network on simulated ECGs of twelve leads by 2,500 samples."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"patient": np.arange(count) // 2, "age": rng.integers(20, 90, count)})
    table["lvef"] = rng.normal(55, 12, count).clip(10, 80).round()
    table["split"] = (table.patient % 10 + 1).map(SPLIT_OF_FOLD).fillna("train")
    save(root, table, (simulate_ecg(rng, 10, 250, (80 - ef) / 140, 12) for ef in table.lvef))
    cohort = [*MANIFEST, "cohort.rate=250", "cohort.target=lvef", "cohort.at_most=40"]
    cohort += ["protocol=given", "cohort.covariates=[age]"]
    steps = {
        "check": ["fetch", *cohort],
        "check again": ["fetch", *cohort],
        "run": ["run", *cohort, "train.max_epochs=3", "run_dir=results/run"],
        "validate": ["validate", "results/run", *cohort, "run_dir=results/validation"],
        "report": ["report", "results", "--out", "report"],
    }
    for step, line in steps.items():
        yield step, command_cost(root, line)


def save(root: Path, table: pd.DataFrame, millivolts: Iterable[Array]) -> None:
    ecgs = progress(millivolts, "write the array", total=len(table))
    blocks = (np.rint(1000 * ecg.T[None]).astype(np.int16) for ecg in ecgs)
    write_rows(root / "ecg.npy", len(table), blocks)
    table.assign(file="ecg.npy", row=table.index).to_csv(root / "ecg.csv", index=False)


BENCHMARKS = {"transfer": (transfer, [2_000, 20_000]), "large": (large, [10_000, 100_000])}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.hospital", description=__doc__)
    parser.add_argument("name", choices=BENCHMARKS)
    parser.add_argument("counts", nargs="*", type=int, metavar="ECGS")
    arguments = parser.parse_args()
    measure, default_counts = BENCHMARKS[arguments.name]
    for count in arguments.counts or default_counts:
        with TemporaryDirectory() as scratch:
            for step, cost in measure(Path(scratch), count):
                print(f"{count:,} ECGs, {step}: {cost['CPU s']} CPU s, {cost['peak MB']} MB")


if __name__ == "__main__":
    main()

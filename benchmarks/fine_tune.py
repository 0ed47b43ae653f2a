"""What pretraining is worth: experiment=fine_tune against training from nothing, on sex.

The twelve-lead model never learned sex. Each run trains on ECGs from PTB-XL's folds 1 to 8, saved
as an array and a table, and is tested on fold 10. It needs the whole of PTB-XL.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.hospital import MANIFEST, SPLIT_OF_FOLD, save
from benchmarks.recordings import WORKSPACE, settings
from benchmarks.timing import command_cost
from haarbeat.core.files import read_json
from haarbeat.pipeline.run.setup import Setup

EPOCHS = {100: 40, 1_000: 10, 10_000: 3}  # for each number of training ECGs
VALIDATION_ECGS = 200
ARMS = {
    "last layer": ["model.learns=last_layer"],
    "whole network": [],
    # The optimiser and rate that trained the shipped model from nothing.
    "from nothing": ["model.weights=random", "train.optimiser=muon", "train.learning_rate=0.01"],
}


def write_cohort(root: Path) -> pd.DataFrame:
    """Write the ECGs in a random order within each split, and return their manifest."""
    records = Setup(WORKSPACE, settings("experiment=twelve_lead")).cohort().records
    table = pd.DataFrame(
        {"patient": r.patient, "sex": r.sex, "split": SPLIT_OF_FOLD.get(r.fold, "train")}
        for r in records
    ).sample(frac=1, random_state=0)
    limits = table.split.map({"train": max(EPOCHS), "val": VALIDATION_ECGS, "test": np.inf})
    table = table[table.groupby("split").cumcount() < limits]
    signals = (records[number].open().read(0, 1000) for number in table.index)
    save(root, table.reset_index(drop=True), signals)
    return pd.read_csv(root / "ecg.csv")


def main() -> None:
    argparse.ArgumentParser("python -m benchmarks.fine_tune", description=__doc__).parse_args()
    cohort = [*MANIFEST, "cohort.rate=100", "cohort.positive=F", "cohort.skip_bad_rows=true"]
    with TemporaryDirectory() as scratch:
        table = write_cohort(root := Path(scratch))
        for count, epochs in EPOCHS.items():
            # An ECG without a label is left out, and every run shares the same windows.
            used = (table.split != "train") | (table.groupby("split").cumcount() < count)
            table.assign(label=table.sex.where(used)).to_csv(root / "ecg.csv", index=False)
            for arm, overrides in ARMS.items():
                line = ["experiment=fine_tune", *cohort, *overrides, f"train.max_epochs={epochs}"]
                cost = command_cost(root, ["run", *line, "run_dir=run"])
                metrics = read_json(root / "run/metrics.json")
                auc, (low, high) = (
                    metrics["by_record"]["auc"],
                    metrics["intervals"]["by_record"]["auc"],
                )
                print(
                    f"{count:,} ECGs, {arm}: AUC {auc:.3f} ({low:.3f} to {high:.3f}), "
                    f"{cost['CPU s']} CPU s",
                    flush=True,
                )


if __name__ == "__main__":
    main()

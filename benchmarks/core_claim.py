"""The core paper's claim: integer Haar CA+CD against CA, CD, other wavelets and raw samples.

It runs one sweep in the workspace around the current folder, and prints each contrast with its
cost. A second call takes the runs from the cache.

python -m benchmarks.core_claim chf|ptbxl
"""

import sys
import time
from statistics import median

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

import haarbeat
from haarbeat.core.files import read_json
from haarbeat.evaluation.configurations import Configuration, configurations
from haarbeat.evaluation.contrasts import contrasts
from haarbeat.features.sets import Features

SWEEP = [
    *("-m", "model=dnn", "protocol=group_kfold", "protocol.seed=0,1,2"),
    "features=ca_cd,ca,cd,db4,sym5,raw",
]
COHORTS = {
    "chf": ["cohort=chf"],
    "ptbxl": [
        *("cohort=ptbxl", "cohort.databases.ptb-xl.patients_per_class=1500"),
        "+cohort.databases.ptb-xl.folds=[1,2,3,4,5,6,7,8,9]",
    ],
}
MARGIN = 0.02
TIMED_SHAPE = (2000, 1, 750)  # windows, leads, samples


def cost(configuration: Configuration) -> dict[str, float]:
    """Return the size of the model, and the CPU time to transform one lead of one window."""
    features = TypeAdapter(Features).validate_python(configuration.first.config["features"])
    windows, seconds = np.random.default_rng(0).integers(-999, 999, TIMED_SHAPE, np.int16), []
    for _ in range(21):
        start = time.process_time()
        values = features(windows, 250)
        seconds.append(time.process_time() - start)
    return {
        "values per lead": values[0].size,
        "transform (µs)": 1e6 * median(seconds) / len(windows),
        "macs": read_json(configuration.first.folder / "cost.json")["macs"],
    }


def main(cohort: str) -> None:
    runs = haarbeat.run(*SWEEP, *COHORTS[cohort], f"run_dir=runs/core-claim-{cohort}")
    table = pd.DataFrame(
        {"configuration": one.label} | one.estimate("auc").columns("auc") | cost(one)
        for one in configurations(runs)
    )
    tests = contrasts(runs, ["features=ca_cd"], margin=MARGIN)
    shown = ["configuration", "difference", "low", "high", "p_adjusted", "reference_no_worse"]
    print(runs[0].caption)
    print(table.merge(tests[shown], how="left").round(4).to_string(index=False))


if __name__ == "__main__":
    main(sys.argv[1])

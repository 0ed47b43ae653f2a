from itertools import count

import pandas as pd
import pytest
from support import random_predictions

from haarbeat.core.tables import write_csv
from haarbeat.evaluation.intervals import intervals
from haarbeat.evaluation.metrics import accuracy_by_duration, score
from haarbeat.evaluation.run import Run
from haarbeat.evaluation.run_info import RunInfo


@pytest.fixture
def make_run(tmp_path):
    """A run with these predictions. `names` choose its groups, and `about` adds to run.json."""
    numbers = count()

    def make(predictions=None, seed=0, trained=(), about=(), **names):
        predictions = predictions or random_predictions()
        usual = {"model": "tree", "features": "ca", "preprocess": "native"}
        names = usual | {"protocol": "group_kfold", "cohort": "chf"} | names
        folder, patients = tmp_path / f"run-{next(numbers)}", predictions.patients
        write_csv(folder / "predictions.csv", predictions.table)
        write_csv(folder / "durations.csv", accuracy_by_duration(predictions, 3))
        write_csv(folder / "rejects.csv", pd.DataFrame({"label": ["a"], "windows": 9, "kept": 9}))
        fold = {"train": trained, "validation": [], "test": list(patients.index), "threshold": 0.5}
        name = "-".join([*list(names.values())[:4], f"seed{seed}"])
        facts = {"name": name, "variant": "", "experiment": "", "simulated": False, "commit": None}
        facts |= {"coverage": f"{len(patients)} of 99 patients", "data_digest": names["cohort"]}
        facts |= {"classes": predictions.classes, "leaks": names["protocol"] == "random_windows"}
        facts |= {"folds": [fold], "sources": ["chfdb"], "missing": [], "unusable": []}
        facts |= {"format_version": 2, "haarbeat_version": "0", "cohort": names["cohort"]}
        config = {group: {"name": name} for group, name in names.items()}
        config["features"] |= {"wavelet": "integer_haar", "level": 6}
        config["model"]["kind"] = "estimator"
        config |= {"seed": seed, "train": {}, "decision": {}}
        metrics = score(predictions) | {"intervals": intervals(predictions), "rejected": {"a": 0}}
        return Run(folder, RunInfo.model_validate(facts | dict(about)), config, metrics)

    return make

import re
from functools import cache
from html import unescape
from itertools import count

import pandas as pd
import pytest
from support import random_predictions

from haarbeat.core.tables import write_csv
from haarbeat.evaluation.metrics import score
from haarbeat.evaluation.run import Run
from haarbeat.evaluation.run_info import RunInfo


@pytest.fixture
def make_run(tmp_path):
    """Make a run from predictions. `names` choose its presets, and `about` adds to run.json."""
    numbers, usual_predictions = count(), cache(random_predictions)

    def make(predictions=None, seed=0, trained=(), about=(), settings=(), **names):
        predictions = predictions or usual_predictions()
        usual = {"model": "tree", "features": "ca", "preprocess": "native"}
        names = usual | {"protocol": "group_kfold", "cohort": "chf"} | names
        folder, patients = tmp_path / "runs" / f"run-{next(numbers)}", predictions.patients
        write_csv(folder / "predictions.csv", predictions.table)
        write_csv(folder / "rejects.csv", pd.DataFrame({"label": ["a"], "windows": 9, "kept": 9}))
        fold = {"train": trained, "validation": [], "test": list(patients.index), "threshold": 0.5}
        name = "-".join([*list(names.values())[:4], f"seed{seed}"])
        facts = {"name": name, "variant": "", "simulated": False, "haarbeat_version": "0"}
        facts |= {"coverage": f"{len(patients)} of 99 patients", "data_digest": names["cohort"]}
        facts |= {"classes": predictions.classes, "leaks": names["protocol"] == "random_windows"}
        facts |= {"folds": [fold], "sources": ["chfdb"], "cohort": names["cohort"]}
        config = {group: {"name": name} for group, name in names.items()}
        if names["features"] != "raw":
            config["features"] |= {"wavelet": "integer_haar", "level": 6}
        for key, value in dict(settings).items():
            config[key.split(".")[0]][key.split(".")[1]] = value
        facts["variant"] = " ".join(f"{key}={value}" for key, value in dict(settings).items())
        config |= {"seed": seed, "train": {}, "decision": {}}
        return Run(folder, RunInfo.model_validate(facts | dict(about)), config, score(predictions))

    return make


@pytest.fixture
def visible():
    """Return the text that a reader sees on a page."""

    def read(page):
        html = re.sub(r"<(style|script)>.*?</\1>", "", page.read_text(), flags=re.DOTALL)
        return " ".join(unescape(re.sub(r"<[^>]+>", "", html.replace("</t", " </t"))).split())

    return read

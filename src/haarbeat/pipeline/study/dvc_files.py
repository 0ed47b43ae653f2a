"""A stage's scores and curves, as the files that `dvc metrics` and `dvc plots` read."""

import re
from pathlib import Path

import pandas as pd

from haarbeat.core.files import write_json
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.run import Run

SCORES = ("auc", "accuracy", "sensitivity", "specificity")
CURVES = {"roc": ["false_positive_rate", "sensitivity"], "calibration": ["predicted", "observed"]}
DECIMALS = 4


def by_name(runs: list[Run], usual_protocol: str) -> dict[str, Run]:
    """Name each run by its own settings alone, so that adding a run renames no other."""
    return {_name(run, usual_protocol): run for run in runs}


def write_dvc_files(named: dict[str, Run], folder: Path) -> None:
    """Write metrics/NAME.json for each run, and the data of the three plots under plots/."""
    scores = {name: _scores(run) for name, run in named.items()}
    for name, values in (scores or {"left-out": {}}).items():  # DVC reports a missing folder
        write_json(folder / "metrics" / f"{name}.json", values)
    rows = [{"run": name} | values for name, values in scores.items()]
    write_csv(folder / "plots" / "comparison.csv", pd.DataFrame(rows, columns=["run", *SCORES]))
    for curve, columns in CURVES.items():
        tables = [
            run.table(curve).assign(run=name)
            for name, run in named.items()
            if (run.folder / f"{curve}.csv").exists()
        ]
        table = pd.concat(tables) if tables else pd.DataFrame()
        table = table.reindex(columns=["run", "class", *columns]).round(DECIMALS)
        write_csv(folder / "plots" / f"{curve}.csv", table)


def _name(run: Run, usual_protocol: str) -> str:
    """The usual protocol and seed are left out, so that a row fits in a terminal."""
    name = re.sub(r"-seed0$", "", run.info.name).replace(f"-{usual_protocol}", "")
    return re.sub(r"[^\w.=+-]+", "_", f"{name} {run.info.variant}".strip())[:200]


def _scores(run: Run) -> dict[str, float]:
    """A cohort with its own split is scored by recording, as hospital studies are."""
    given = run.config["protocol"]["name"] == "given"
    metrics = run.metrics.get("by_record", run.metrics) if given else run.metrics
    scores = {key: metrics.get(key, metrics.get(f"macro_{key}")) for key in SCORES}
    return {key: round(value, DECIMALS) for key, value in scores.items() if value is not None}

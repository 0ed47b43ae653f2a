"""What a finished sweep shows of its runs, in its folder and in its MLflow run."""

import os
import shutil
from io import StringIO
from pathlib import Path

import pandas as pd

from haarbeat.core.tables import write_csv
from haarbeat.evaluation.metrics import HEADLINE
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.store.cache import Entry
from haarbeat.pipeline.store.tracking import Tracker
from haarbeat.report.figures.feature_study import curve
from haarbeat.report.kinds import compared

MOST_NOTE = 5000  # characters in a run's description


def write_overview(runs: list[Run], cache: Path) -> tuple[list[Path], str]:
    """Tables and charts in the folder that holds the runs, and the comparison as text."""
    table, text = compared(runs)
    if len(runs) == 1:
        return [], text
    folder, files = Path(os.path.commonpath([run.folder for run in runs])), []
    for name, rows in {"comparison": table, "feature_study": curve(runs)}.items():
        own = [folder / f"{name}.csv", folder / f"{name}.png"]
        for file in own:  # of an earlier sweep
            file.unlink(missing_ok=True)
        if len(rows):
            write_csv(own[0], rows)
            drawn = Entry.of(cache, chart, name, rows.to_json()).ensure()
            shutil.copyfile(drawn / "chart.png", own[1])
            files += own
    return files, text


def chart(folder: Path, name: str, table: str) -> None:
    from haarbeat.report.figures.sweeps import CHARTS  # slow to import

    CHARTS[name](pd.read_json(StringIO(table), dtype=False)).savefig(folder / "chart.png")


def log_overview(
    tracker: Tracker, parent: str, children: list[Run], files: list[Path], text: str
) -> None:
    for file in files:
        tracker.log_file(parent, file)
    best = max(children, key=_rank)
    tracker.log_metrics(parent, {key: best.metrics.get(key) for key in (*HEADLINE, "macro_auc")})
    note = f"The scores are those of {best.name}.\n\n```\n{text}\n```"
    tracker.log_tags(
        parent,
        {"best_run": best.name, "best_run_id": best.info.mlflow_run_id or ""}
        | {"mlflow.note.content": note if len(note) <= MOST_NOTE else ""},
    )


def _rank(run: Run) -> tuple[bool, float]:
    """A run that leaks is the best only among its like."""
    return not run.info.leaks, run.metrics["macro_auc" if run.multilabel else "accuracy"] or 0

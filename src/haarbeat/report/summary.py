"""A sweep's comparison, in the forms that people and DVC read."""

from pathlib import Path

import pandas as pd

from haarbeat.core.files import write_json, write_text
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.metrics import HEADLINE
from haarbeat.evaluation.run import Run
from haarbeat.report import labels
from haarbeat.report.figures import curves
from haarbeat.report.kinds import compared


def summarise(runs: list[Run], folder: Path) -> str:
    """Write the table, the metrics and the plots, and return the table as text."""
    table, text = compared(runs)
    write_csv(folder / "comparison.csv", table)
    write_text(folder / "comparison.txt", text + "\n")
    for run in runs:  # a file each, which `dvc metrics show` prints as a row each
        scores = {key: run.metrics[key] for key in (*HEADLINE, "macro_auc") if key in run.metrics}
        write_json(folder / "metrics" / f"{run.folder.name}.json", scores)
    (folder / "plots").mkdir()
    for run in (run for run in runs if run.multilabel):
        labels.by_label(run).savefig(folder / f"plots/labels-{run.folder.name}.png")
    runs = [run for run in runs if not run.multilabel]
    presets = pd.Series(runs).groupby([run.config["preprocess"]["name"] for run in runs])
    for preset, group in presets:
        for plot in (curves.roc, curves.precision_recall):
            curves.draw(plot, list(group)).savefig(folder / f"plots/{plot.__name__}-{preset}.png")
        curves.confusions(list(group)).savefig(folder / f"plots/confusion-{preset}.png")
    return text

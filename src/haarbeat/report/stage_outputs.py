"""What the stage `evaluate` writes: the comparison as a table, as text and as images."""

from pathlib import Path

from haarbeat.core.files import write_text
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.configurations import configurations
from haarbeat.evaluation.run import Run
from haarbeat.report.comparison import as_text, names, table_of
from haarbeat.report.figures import insight, performance
from haarbeat.report.figures.picture import Picture


def summarise(runs: list[Run], folder: Path) -> str:
    """Write the table and the plots, and return the table as text."""
    candidates = configurations(runs)
    table = table_of(candidates)
    write_csv(folder / "comparison.csv", table)
    write_text(folder / "comparison.txt", as_text(table) + "\n")
    (folder / "plots").mkdir(exist_ok=True)
    for preset, rows in table.groupby("preprocess"):
        named = dict(zip(names(rows), (candidates[n].first for n in rows.index), strict=True))
        for name, picture in _plots(str(preset), named).items():
            if picture:  # only as PNG, since DVC shows every file in the folder
                (folder / "plots" / f"{name}.png").write_bytes(picture.render("png"))
    return as_text(table)


def _plots(preset: str, runs: dict[str, Run]) -> dict[str, Picture | None]:
    plots = {
        f"labels-{run.folder.name}": insight.labels(run)
        for run in runs.values()
        if "labels" in run.task.figures
    }
    if with_curves := {name: run for name, run in runs.items() if "roc" in run.task.figures}:
        for kind in ("roc", "precision_recall"):
            plots[f"{kind}-{preset}"] = performance.overlaid(kind, with_curves)
        plots[f"confusion-{preset}"] = performance.confusions(with_curves)
    return plots

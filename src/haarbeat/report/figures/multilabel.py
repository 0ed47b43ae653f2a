"""The AUC of each label of a multi-label run."""

from pathlib import Path

from matplotlib.figure import Figure

from haarbeat.evaluation.run import Run
from haarbeat.report.comparison import with_interval
from haarbeat.report.figures.charts import WIDTH
from haarbeat.report.figures.curves import COLOURS, canvas


def save_all(run: Run, folder: Path) -> None:
    folder.mkdir()
    by_label(run).savefig(folder / "labels.png")


def by_label(run: Run) -> Figure:
    scored = {name: one for name, one in run.metrics["per_label"].items() if one["auc"] is not None}
    page, axes = canvas(f"{run.name}. {run.caption}", (WIDTH, 1.6 + 0.17 * len(scored)))
    names = sorted(scored, key=lambda name: scored[name]["auc"])
    for row, name in enumerate(names):
        axes.plot(scored[name]["interval"], [row, row], color=COLOURS[0], linewidth=1)
        axes.plot(scored[name]["auc"], row, "o", color=COLOURS[0], markersize=4)
    axes.set_yticks(range(len(names)), [f"{n} ({scored[n]['records']})" for n in names], fontsize=8)
    title = f"Macro AUC {with_interval(run.metrics['macro_auc'], run.metrics['intervals']['auc'])}"
    axes.set(title=title, xlabel="AUC, with its 95 % interval", ylabel="label (test records)")
    axes.set_ylim(-0.7, max(len(names), 1) - 0.3)
    axes.grid(axis="x", color="#eeeeee")
    return page

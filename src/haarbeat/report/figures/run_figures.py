"""The figures that a run saves. Its task chooses them."""

from haarbeat.evaluation.run import Run
from haarbeat.report.figures import curves, insight, multilabel


def save_figures(run: Run) -> None:
    """Write the run's figures to `figures/` in its folder."""
    (multilabel if "labels" in run.task.figures else curves).save_all(run, run.folder / "figures")
    for name, plot in (("tsne", insight.tsne), ("leads", insight.leads)):
        if (run.folder / f"{name}.csv").exists():
            plot(run).savefig(run.folder / "figures" / f"{name}.png")

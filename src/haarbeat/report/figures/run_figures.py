"""The figures that a run saves. Its task chooses them."""

from collections.abc import Callable, Iterator

from haarbeat.evaluation.run import Run
from haarbeat.report.figures import clinical, insight, performance
from haarbeat.report.figures.picture import Picture

# Each returns None if the run lacks what the figure needs.
FIGURES: dict[str, Callable[[Run], Picture | None]] = {
    "roc": performance.roc,
    "precision_recall": performance.precision_recall,
    "calibration": performance.calibration,
    "decision_curve": performance.decision_curve,
    "confusion": performance.confusion,
    "duration": performance.duration,
    "subgroups": clinical.subgroups,
    "subgroup_curves": clinical.subgroup_curves,
    "covariates": clinical.covariates,
    "flow": clinical.flow,
    "labels": insight.labels,
    "tsne": insight.tsne,
    "leads": insight.leads,
}
FOR_EVERY_TASK = ("subgroups", "subgroup_curves", "covariates", "flow", "tsne", "leads")


def figure_names(run: Run) -> list[str]:
    return list(dict.fromkeys([*run.task.figures, *FOR_EVERY_TASK]))


def draw_figures(run: Run) -> Iterator[Picture]:
    """Draw each figure that the run's task names and its tables allow."""
    return filter(None, (FIGURES[name](run) for name in figure_names(run)))


def save_figures(run: Run) -> None:
    """Write the run's figures to `figures/` in its folder, as PNG, SVG and PDF with captions."""
    for picture in draw_figures(run):
        picture.save(run.folder / "figures" / picture.name)

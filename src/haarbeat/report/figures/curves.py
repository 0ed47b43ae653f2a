"""Plots of one run or of several. Each draws on axes that it is given."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import precision_recall_curve, roc_curve

from haarbeat.evaluation.metrics import reliability, scored
from haarbeat.evaluation.run import Run

# Text from a user's files is never a formula.
matplotlib.rcParams.update({"text.parse_math": False, "font.size": 9})
Plot = Callable[[Axes, Sequence[Run]], None]
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
DASHES = {"ca": "--", "cd": ":"}
POINTS = 200


def canvas(caption: str, size: tuple[float, float] = (5, 4.2)) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size, layout="constrained", dpi=110)
    figure.supxlabel(textwrap.fill(caption, int(size[0] * 16)), fontsize=7, color="#555555")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw(plot: Plot, runs: Sequence[Run]) -> Figure:
    name = runs[0].name + ". " if len(runs) == 1 else ""
    figure, axes = canvas(name + _caption(runs))
    plot(axes, runs)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(fontsize=7, frameon=False)
    return figure


def save_all(run: Run, folder: Path) -> None:
    folder.mkdir()
    for plot in (roc, precision_recall, confusion, calibration, duration):
        figure = draw(plot, [run])
        if plot is not confusion:  # whose ticks are the classes' names, of any length
            _fix_margins(figure)
        figure.savefig(folder / f"{plot.__name__}.png")


def curve(run: Run, kind: str) -> pd.DataFrame:
    """`roc` or `precision_recall`, thinned for drawing, for each class that is scored."""
    labels, probabilities = run.class_predictions.labels, run.class_predictions.probabilities
    parts = []
    for k in set(scored(probabilities)) & set(labels) if len(set(labels)) > 1 else ():
        if kind == "roc":
            x, y, _ = roc_curve(labels == k, probabilities[:, k])
        else:
            y, x, _ = precision_recall_curve(labels == k, probabilities[:, k])
        # Evenly along the line, since most thresholds crowd into one corner.
        length = np.r_[0, np.hypot(np.diff(x), np.diff(y)).cumsum()]
        kept = np.unique(np.searchsorted(length, np.linspace(0, length[-1], POINTS)))
        parts.append(pd.DataFrame({"label": run.info.classes[k], "x": x[kept], "y": y[kept]}))
    return pd.concat(parts) if parts else pd.DataFrame(columns=["label", "x", "y"])


def roc(axes: Axes, runs: Sequence[Run]) -> None:
    axes.plot([0, 1], [0, 1], color="#cccccc", linewidth=1)
    _curves(axes, runs, "roc")
    axes.set(title="ROC, by window", xlabel="1 - specificity", ylabel="sensitivity")


def precision_recall(axes: Axes, runs: Sequence[Run]) -> None:
    _curves(axes, runs, "precision_recall")
    axes.set(title="Precision and recall, by window", xlabel="recall", ylabel="precision")
    axes.set_ylim(0, 1.03)


def confusion(axes: Axes, runs: Sequence[Run]) -> None:
    counts, classes = np.array(runs[0].metrics["confusion"]), runs[0].info.classes
    shares = counts / counts.sum(1, keepdims=True).clip(1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{counts[row, column]:,}\n{share:.1%}" if counts[row].any() else "none tested"
        colour = "white" if share > 0.5 else "black"
        axes.text(column, row, text, ha="center", va="center", color=colour)
    axes.set_xticks(range(len(classes)), classes)
    axes.set_yticks(range(len(classes)), classes)
    axes.set(title="Confusion, by window", xlabel="predicted", ylabel="true")


def confusions(runs: Sequence[Run]) -> Figure:
    rows = -(-len(runs) // 3)
    figure, unused = canvas(_caption(runs), (8, 2.6 * rows + 0.3))
    unused.remove()
    for number, run in enumerate(runs, 1):
        axes = figure.add_subplot(rows, 3, number)
        confusion(axes, [run])
        axes.set_title(f"{run.config['model']['name']}, {run.config['features']['name']}")
    return figure


def calibration(axes: Axes, runs: Sequence[Run]) -> None:
    axes.plot([0, 1], [0, 1], color="#cccccc", linewidth=1)
    for run, style in zip(runs, _styles(runs), strict=True):
        labels, probabilities = run.class_predictions.labels, run.class_predictions.probabilities
        for k, label in enumerate(scored(probabilities)):
            bins = reliability(labels, probabilities, label)
            by_class = {"label": run.info.classes[label], "color": COLOURS[k % len(COLOURS)]}
            own = style | by_class if len(runs) == 1 else style
            axes.plot(bins.claimed, bins.observed, marker="o", markersize=3, **own)
            style = style | {"label": None}
    axes.set(title="Calibration, by window", xlabel="probability given", ylabel="share observed")


def duration(axes: Axes, runs: Sequence[Run]) -> None:
    for run, style in zip(runs, _styles(runs), strict=True):
        table = run.table("durations")
        axes.semilogx(table.minutes, table.accuracy, marker="o", markersize=3, **style)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.set(title="Accuracy against ECG used", xlabel="minutes", ylabel="patients right")


def _fix_margins(figure: Figure) -> None:
    """Fitting them to the labels takes longer than the drawing."""
    lines = figure.get_supxlabel().count("\n") + 1
    figure.set_layout_engine(None)
    figure.subplots_adjust(left=0.14, right=0.97, top=0.93, bottom=0.125 + 0.028 * lines)


def _curves(axes: Axes, runs: Sequence[Run], kind: str) -> None:
    for run, style in zip(runs, _styles(runs), strict=True):
        for k, (label, line) in enumerate(curve(run, kind).groupby("label")):
            by_class = {"label": label, "color": COLOURS[k % len(COLOURS)]}
            axes.plot(line.x, line.y, **(style | by_class if len(runs) == 1 else style))
            style = style | {"label": None}
    if all(len(set(run.class_predictions.labels)) < 2 for run in runs):
        note = "undefined: the test patients are of one class"
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)


def _caption(runs: Sequence[Run]) -> str:
    return " / ".join(dict.fromkeys(run.caption for run in runs))


def _styles(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """A colour for each model, and a dash for each feature set."""
    names = [
        (run.info.experiment or run.config["model"]["name"], run.config["features"]["name"])
        for run in runs
    ]
    models = list(dict.fromkeys(model for model, _ in names))
    return [
        {
            "label": run.info.experiment or f"{model}, {features}",
            "color": COLOURS[models.index(model) % len(COLOURS)],
            "linestyle": "-" if run.info.experiment else DASHES.get(features, "-"),
        }
        for run, (model, features) in zip(runs, names, strict=True)
    ]

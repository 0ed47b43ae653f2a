"""How well a run classifies: its ROC, precision-recall, calibration and decision curves."""

import textwrap
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from haarbeat.evaluation.curves import AXES, curves
from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.figures.picture import COLOURS, GREY, WIDTH, Picture, colour
from haarbeat.report.formatting import decimal
from haarbeat.report.run_tables import stored

PANEL = 3.5, 3.3  # inches: one column of a journal
TITLES = {
    "roc": ("ROC curve", "1 - specificity", "sensitivity"),
    "precision_recall": ("Precision-recall curve", "recall (sensitivity)", "precision (PPV)"),
    "calibration": ("Calibration", "predicted probability", "observed share"),
}
LEGEND_PLACES: dict[str, Any] = {"roc": "lower right", "precision_recall": "lower left"}
TICKS = (0, 0.25, 0.5, 0.75, 1), ("0", "0.25", "0.5", "0.75", "1")
MAX_LABEL_LETTERS = 24


def curve_axes(axes: Axes, kind: str) -> None:
    """Label the axes for one of the three curves."""
    _, across, up = TITLES[kind]
    if kind != "precision_recall":
        axes.plot([0, 1], [0, 1], color="#bbbbbb", linewidth=1)
    axes.set(xlabel=across, ylabel=up, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.set_xticks(*TICKS)
    axes.set_yticks(*TICKS)


def plot_curve(axes: Axes, kind: str, x: Any, y: Any, **style: Any) -> None:
    if kind == "calibration":
        style |= {"marker": "o", "markersize": 3.5}
    if kind == "precision_recall":  # steps from recall 0, as AUPRC sums them
        x, y, style = np.r_[0, x], np.r_[y[:1], y], style | {"drawstyle": "steps-pre"}
    if (style.get("label") or "").startswith("_"):  # Matplotlib would leave it out of the legend
        style["label"] = f" {style['label']}"
    axes.plot(x, y, **style)


def curve(kind: str, run: Run) -> Picture:
    """Draw the curve by recording. With two classes and longer recordings, add that by window."""
    levels = {"recording": stored(run, kind)}
    has_more_windows = run.metrics["windows"] > run.metrics.get("by_record", {}).get("records", 0)
    if levels["recording"].empty or (run.positive and has_more_windows):
        levels["window"] = by_window(run, kind)
    levels = {level: table for level, table in levels.items() if len(table)}
    caption = f"{TITLES[kind][0]} by {' and by '.join(levels or ['recording'])}"
    caption += f", for the class {words.label(run, run.positive)}." if run.positive else "."
    if kind == "calibration":
        caption += " Each point is a group with similar probabilities, and the diagonal is ideal."
    picture, axes = _panel(kind, TITLES[kind][0], caption, run)
    curve_axes(axes, kind)
    for rank, (level, table) in enumerate(levels.items()):
        for number, (name, points) in enumerate(table.groupby("class", sort=False)):
            x, y = (points[column] for column in AXES[kind])
            label = f"by {level}{_area(run, kind, level)}" if run.positive else _short(run, name)
            style = {"color": GREY, "linewidth": 0.9} if rank else {"color": colour(number)}
            plot_curve(axes, kind, x, y, label=label, zorder=3 - rank, **style)
            if kind == "calibration" and run.positive and not rank:
                axes.vlines(x, points.low, points.high, color=COLOURS[0], linewidth=0.8, alpha=0.6)
    if levels:
        axes.legend(fontsize=8, edgecolor="none", loc=LEGEND_PLACES.get(kind, "upper left"))
    else:
        axes.text(0.5, 0.6, "Undefined: all test patients\nhave the same class", ha="center")
    return picture


roc, precision_recall, calibration = (partial(curve, kind) for kind in TITLES)


def by_window(run: Run, kind: str) -> pd.DataFrame:
    """Return a curve over the test windows. A run stores only those over recordings."""
    cases = run.class_predictions.cases().ranking
    names = [run.positive] if run.positive else run.info.classes
    return curves(cases, names).get(kind, pd.DataFrame())


def overlaid(kind: str, runs: Mapping[str, Run]) -> Picture:
    """Draw several runs' curves by window, each under its name."""
    caption = f"{TITLES[kind][0]} by window. {words.about(runs.values())}"
    size = WIDTH, 3.8 + 0.16 * len(runs)
    picture = Picture(kind, caption, size, words.warning(runs.values()))
    axes = picture.add_panel(title=TITLES[kind][0])
    curve_axes(axes, kind)
    for number, (name, run) in enumerate(runs.items()):
        style = {"color": colour(number), "ls": ("-", "--", ":")[number // len(COLOURS) % 3]}
        table = by_window(run, kind)
        for rank, (_, points) in enumerate(table.groupby("class") if len(table) else ()):
            x, y = (points[column] for column in AXES[kind])
            plot_curve(axes, kind, x, y, label=None if rank else name, **style)
    if axes.get_legend_handles_labels()[0]:
        picture.legend(frameon=False, fontsize=8, loc="outside lower center")
    return picture


def decision_curve(run: Run) -> Picture | None:
    if (table := stored(run, "decision_curve")).empty:
        return None
    caption = (
        "Decision curve by recording. Net benefit is the true positives minus the false positives "
        "per recording, with the false positives weighted by the odds of the threshold. The model "
        "is useful where its line is the highest."
    )
    picture, axes = _panel("decision_curve", "Decision curve", caption, run)
    axes.plot(table.threshold, table.model, color=COLOURS[0], label="act on the model", zorder=3)
    axes.plot(table.threshold, table.treat_all, color=COLOURS[1], lw=1, label="act on everyone")
    axes.axhline(0, color=GREY, linewidth=1, label="act on nobody")
    top = max(table.model.max(), table.treat_all.max(), 0.01)
    axes.set(xlabel="threshold probability", ylabel="net benefit", xlim=(0, 1))
    axes.set_ylim(-0.25 * top, 1.4 * top)
    axes.set_xticks(*TICKS)
    axes.legend(fontsize=8, frameon=False, loc="upper right")
    return picture


def confusion(run: Run) -> Picture:
    caption = (
        f"The number of {words.unit(run)}s of each true class, by the class that was predicted."
    )
    side = max(3.3, 1.6 + 0.6 * len(run.info.classes))
    size = side + 0.2, side
    picture = Picture("confusion", f"{caption} {words.source(run)}", size, words.warning([run]))
    _draw_confusion(picture.add_subplot(title=f"Confusion matrix, by {words.unit(run)}"), run)
    return picture


def confusions(runs: Mapping[str, Run]) -> Picture:
    rows = -(-len(runs) // 3)
    caption = f"Confusion matrices by window. {words.about(runs.values())}"
    picture = Picture("confusion", caption, (8, 2.6 * rows + 0.2), words.warning(runs.values()))
    for number, (name, run) in enumerate(runs.items(), 1):
        _draw_confusion(picture.add_subplot(rows, 3, number, title=textwrap.fill(name, 28)), run)
    return picture


def duration(run: Run) -> Picture | None:
    if (table := stored(run, "durations")).empty or run.info.validates:
        return None
    caption = "The share of patients classified correctly from a given length of recording."
    picture, axes = _panel("duration", "Accuracy by length of recording", caption, run)
    places = np.log(table.minutes)
    axes.plot(places, table.accuracy, marker="o", markersize=3.5, color=COLOURS[0])
    axes.set_xticks(places, table.minutes.map("{:.2g}".format), fontsize=8)
    axes.set(xlabel="minutes", ylabel="accuracy by patient", ylim=(-0.02, 1.02))
    axes.set_yticks(*TICKS)
    return picture


def _panel(name: str, title: str, caption: str, run: Run) -> tuple[Picture, Axes]:
    """The margins are fixed, since fitting them to the labels takes longer than the drawing."""
    picture = Picture(name, f"{caption} {words.source(run)}", PANEL, words.warning([run]), None)
    picture.subplots_adjust(left=0.19, right=0.96, top=0.875, bottom=0.14)
    axes = picture.add_panel()
    axes.set_title(title, y=1)
    return picture, axes


def _draw_confusion(axes: Axes, run: Run) -> None:
    counts = np.array(run.metrics["confusion"])
    names = [textwrap.fill(_short(run, name), 12) for name in run.info.classes]
    shares = counts / counts.sum(1, keepdims=True).clip(1)
    edges = np.arange(len(names) + 1) - 0.5
    axes.pcolormesh(edges, edges, shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{counts[row, column]:,}\n{share:.1%}" if counts[row].any() else "none\ntested"
        shade = "white" if share > 0.5 else "black"
        axes.text(column, row, text, ha="center", va="center", color=shade)
    axes.set_xticks(range(len(names)), names, rotation=90 if len(names) > 3 else 0)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="predicted class", ylabel="true class", ylim=edges[[-1, 0]])


def _area(run: Run, kind: str, level: str) -> str:
    scores = run.metrics if level == "window" else run.metrics.get("by_record", {})
    name = {"roc": "auc", "precision_recall": "auprc"}.get(kind, "")
    return f", {name.upper()} {decimal(scores[name])}" if scores.get(name) is not None else ""


def _short(run: Run, name: str) -> str:
    name = words.label(run, name)
    return name if len(name) <= MAX_LABEL_LETTERS else f"{name[: MAX_LABEL_LETTERS - 1]}…"

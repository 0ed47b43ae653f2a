"""A sweep's charts. Each is drawn from one of its tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from haarbeat.report.comparison import KEYS
from haarbeat.report.figures.curves import COLOURS, canvas

MARKERS = "osD^vP"
CONDITIONS = ["data", "preprocess", "protocol"]


def ranking(table: pd.DataFrame) -> Figure:
    """One row a configuration, the best on top."""
    scores = table.reindex(columns=["accuracy", "macro_auc"]).astype(float)
    table = table.assign(score=scores.accuracy.fillna(scores.macro_auc))
    table = table.sort_values("score", na_position="first", ignore_index=True)
    names = _names(table, [key for key in KEYS if key not in CONDITIONS] + CONDITIONS)
    size = 5 + 0.06 * names.str.len().max(), 1.5 + 0.22 * len(table)
    page, axes = canvas(_caption(table), size)
    models = sorted(set(table.model))
    for row in table.itertuples():
        colour = COLOURS[models.index(row.model) % len(COLOURS)]
        axes.plot([row.low, row.high], [row.Index] * 2, color=colour, linewidth=1)
        axes.plot(row.score, row.Index, "o", color=colour, markersize=4)
    axes.set_yticks(table.index, names, fontsize=8)
    axes.set_ylim(-0.7, len(table) - 0.3)
    kinds = {"accuracy": "accuracy by window", "macro_auc": "macro AUC"}
    scored = " or ".join(kinds[key] for key in kinds if key in table)
    axes.set_xlabel(f"{scored}, with its 95 % interval")
    axes.grid(axis="x", color="#eeeeee")
    return page


def feature_study(table: pd.DataFrame) -> Figure:
    """A colour for each model, and a marker for each choice of bands."""
    page, axes = canvas(f"{_caption(table)}. Bars are 95 % intervals over patients.", (7.5, 4.6))
    markers = {name: MARKERS[n % len(MARKERS)] for n, name in enumerate(table.bands.unique())}
    # Points that keep about as many coefficients stand side by side, at one tick.
    table = table.assign(tick=np.log2(table.coefficients).mul(4).round())
    same = table.groupby("tick")
    place = same.cumcount() - (same.model.transform("size") - 1) / 2
    table = table.assign(x=table.coefficients * 1.06**place)
    lines = table.groupby(_names(table, ["model", *CONDITIONS]), sort=False)
    for number, (name, rows) in enumerate(lines):
        _line(axes, str(name), rows, COLOURS[number % len(COLOURS)], markers)
    shapes = [Line2D([], [], color="#555555", marker=m, ls="", label=n) for n, m in markers.items()]
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], *shapes], fontsize=8, frameon=False)
    axes.set_xscale("log")
    axes.minorticks_off()
    ticks = same.coefficients.min()
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set(xlabel="coefficients kept, of each lead in a window", ylabel="accuracy by window")
    axes.set_title("Accuracy against coefficients kept (the figure at a point is its level)")
    axes.grid(axis="y", color="#eeeeee")
    return page


CHARTS = {"comparison": ranking, "feature_study": feature_study}


def _line(axes: Axes, name: str, rows: pd.DataFrame, colour: str, markers: dict[str, str]) -> None:
    """It joins the means of the points at each tick."""
    means = rows.groupby("tick")[["x", "accuracy"]].mean()
    axes.plot(means.x, means.accuracy, color=colour, linewidth=1.2, label=name)
    axes.vlines(rows.x, rows.low, rows.high, color=colour, linewidth=0.8, alpha=0.5)
    for row in rows.itertuples():
        axes.plot(row.x, row.accuracy, markers[row.bands], color=colour, markersize=5)
        above = {"xytext": (0, 2), "textcoords": "offset points", "ha": "center", "fontsize": 7}
        axes.annotate(str(row.level), (row.x, row.high), color=colour, **above)  # type: ignore[arg-type]


def _names(table: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Each row's model, and whatever else tells it from the others."""
    words = table[keys].astype(str)
    if "variant" in keys:
        own = words.variant.str.split()
        shared = set.intersection(*map(set, own))
        words["variant"] = [" ".join(word for word in row if word not in shared) for row in own]
    telling = ["model", *(key for key in keys if key != "model" and words[key].nunique() > 1)]
    return words[telling].apply(lambda row: ", ".join(filter(None, row)), axis=1)


def _caption(table: pd.DataFrame) -> str:
    return "; ".join(" / ".join(table[key].unique()) for key in CONDITIONS)

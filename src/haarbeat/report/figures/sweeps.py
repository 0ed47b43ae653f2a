"""A sweep's charts. Each is drawn from one of its tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from haarbeat.evaluation.contrasts import score_name
from haarbeat.report import words
from haarbeat.report.comparison import best_first, names
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.picture import GREY, GRID, Picture, colour

MARKERS = "osD^vP"


def ranking(table: pd.DataFrame) -> Picture:
    """Draw comparison.csv: each configuration's AUC, with the best on top."""
    models = sorted(set(table.model))
    groups: dict[str, list[ChartRow]] = {}
    table = table.astype(dict.fromkeys(["auc", "auc_low", "auc_high"], float))
    for row in best_first(table.assign(name=names(table))).itertuples():
        mark = ChartRow(
            row.name, row.auc, (row.auc_low, row.auc_high), colour(models.index(row.model))
        )
        if np.isnan(row.auc):
            mark = ChartRow(row.name, 0.5, colour="none", text="undefined")
        heading = words.capital(words.data(row.data)) if table.data.nunique() > 1 else ""
        groups.setdefault(heading, []).append(mark)
    score = " or ".join(map(score_name, table.ranked_by.unique()))
    caption = (
        f"Each configuration's {score} by {' or '.join(table.unit.unique())}, averaged over its "
        f"repeats, with a 95 % interval. The dashed line is guessing. {_conditions(table)}"
    )
    title = f"Configurations by {score}"
    return Chart("comparison", title, caption, score, groups, {0.5: "--"}, _warning(table)).draw()


def feature_study(table: pd.DataFrame) -> Picture:
    """Draw feature_study.csv: a line for each model and wavelet, a marker for each set of bands."""
    caption = (
        "AUC by window against the number of wavelet coefficients that the model was given, with "
        f"95 % intervals. The number above a point is its level. {_conditions(table)}"
    )
    picture = Picture("feature_study", caption, (7.5, 4.6), _warning(table))
    axes = picture.add_panel(title="AUC by number of coefficients")
    markers = {name: MARKERS[n % len(MARKERS)] for n, name in enumerate(table.bands.unique())}
    table = table.astype(dict.fromkeys(["auc", "auc_low", "auc_high"], float))
    # Points with about the same number of coefficients stand side by side at one tick.
    table = table.assign(tick=np.log2(table.coefficients).mul(4).round())
    same = table.groupby("tick")
    place = same.cumcount() - (same.model.transform("size") - 1) / 2
    table = table.assign(x=table.coefficients * 1.06**place)
    keys = ["model", "wavelet", *(k for k in ("preprocess", "protocol") if table[k].nunique() > 1)]
    lines = words.table(table[keys]).agg(lambda row: ", ".join(filter(None, row)), axis=1)
    for number, (name, rows) in enumerate(table.groupby(lines, sort=False)):
        _draw_line(axes, str(name), rows, colour(number), markers)
    shapes = [Line2D([], [], color=GREY, marker=m, ls="", label=n) for n, m in markers.items()]
    handles = [*axes.get_legend_handles_labels()[0], *shapes]
    picture.legend(handles=handles, fontsize=8, frameon=False, loc="outside right center")
    axes.set_xscale("log")
    axes.minorticks_off()
    ticks = same.coefficients.min()
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set(xlabel="coefficients per lead in a window", ylabel="AUC by window")
    axes.grid(axis="y", color=GRID)
    return picture


CHARTS = {"comparison": ranking, "feature_study": feature_study}


def _draw_line(
    axes: Axes, name: str, rows: pd.DataFrame, shade: str, markers: dict[str, str]
) -> None:
    """The line joins the means of the points at each tick."""
    means = rows.groupby("tick")[["x", "auc"]].mean()
    axes.plot(means.x, means.auc, color=shade, linewidth=1.2, label=name)
    axes.vlines(rows.x, rows.auc_low, rows.auc_high, color=shade, linewidth=0.8, alpha=0.5)
    above = {"xytext": (0, 2), "textcoords": "offset points", "ha": "center", "fontsize": 7}
    for row in rows.itertuples():
        axes.plot(row.x, row.auc, markers[row.bands], color=shade, markersize=5)
        axes.annotate(str(row.level), (row.x, row.auc_high), color=shade, **above)  # type: ignore[arg-type]


def _conditions(table: pd.DataFrame) -> str:
    shown = words.table(table[["data", "preprocess", "protocol"]])
    return words.capital("; ".join(" / ".join(c.unique()) for _, c in shown.items()) + ".")


def _warning(table: pd.DataFrame) -> str:
    conditions = _conditions(table)
    return "; ".join(m for m in (words.SIMULATED, words.LEAKING) if m.split()[0] in conditions)

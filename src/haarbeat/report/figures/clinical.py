"""The figures that a clinical paper adds: subgroups, covariates and the flow of participants."""

import textwrap

import pandas as pd

from haarbeat.evaluation.run import Run
from haarbeat.report import run_tables, words
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.performance import TITLES, curve_axes, plot_curve
from haarbeat.report.figures.picture import COLOURS, GREY, INK, Picture, colour
from haarbeat.report.formatting import count
from haarbeat.report.run_tables import stored

MAX_GROUPS = len(COLOURS) * 2  # of one grouping, in a figure; the table has them all
MAX_GROUPINGS = 6
MAX_REASONS = 6
PARTS = ("training", "validation", "test")
STEPS = {"listed": "Listed", "labelled": "With a label", "scored": "Tested and scored"}
LOSSES = {"listed": "left out", "labelled": "no usable window", "split": "not scored"}


def subgroups(run: Run) -> Picture | None:
    if (table := run_tables.divided_subgroups(run)).empty:
        return None
    groups = {
        f"By {words.of(words.GROUPINGS, str(by))}": [
            ChartRow(f"{row.group} ({row.records:,.0f})", row.auc, (row.auc_low, row.auc_high))
            for row in _largest(rows).itertuples()
        ]
        for by, rows in table.dropna(subset="auc").groupby("by", sort=False)
        if len(rows) > 1
    }
    if not groups:
        return None
    caption = (
        "AUC by recording in each subgroup, with its 95 % interval. The number of recordings is in "
        "brackets. The dotted line is the AUC of all recordings, and the dashed line is guessing. "
        f"A group with only one class has no AUC. {words.source(run)}"
    )
    lines = {0.5: "--", run.metrics["by_record"]["auc"]: ":"}
    warning = words.warning([run])
    return Chart("subgroups", "AUC by subgroup", caption, "AUC", groups, lines, warning).draw()


def subgroup_curves(run: Run) -> Picture | None:
    """Draw one row of curves for each way to divide the recordings."""
    if not run.positive or (table := stored(run, "subgroup_curves")).empty:
        return None
    table = table[table.groupby("by").group.transform("nunique").between(2, MAX_GROUPS)]
    if not (groupings := list(table.groupby("by", sort=False))[:MAX_GROUPINGS]):
        return None
    caption = "ROC, precision-recall and calibration curves by recording, in the larger subgroups."
    height = 2.6 * len(groupings) + 0.3
    warning = words.warning([run])
    picture = Picture(
        "subgroup_curves", f"{caption} {words.source(run)}", (9, height), warning, None
    )
    margins = {"top": 1 - 0.42 / height, "bottom": 0.48 / height, "wspace": 0.38, "hspace": 0.45}
    picture.subplots_adjust(left=0.075, right=0.83, **margins)
    for row, (by, points) in enumerate(groupings):
        for column, kind in enumerate(TITLES, 1):
            axes = picture.add_panel(len(groupings), 3, 3 * row + column)
            axes.set_title(TITLES[kind][0], y=1, size=9.5)
            curve_axes(axes, kind)
            own = points[points.curve == kind]
            for number, (group, line) in enumerate(own.groupby("group", sort=False)):
                style = {"color": colour(number), "ls": "-" if number < len(COLOURS) else "--"}
                plot_curve(axes, kind, line.x, line.y, label=f"{group:.18}", lw=1.1, **style)
        title = words.of(words.GROUPINGS, str(by))
        axes.legend(title=title, frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return picture


def covariates(run: Run) -> Picture | None:
    if (table := stored(run, "covariates")).empty or table.auc.isna().all():
        return None
    rows = [
        ChartRow(run_tables.covariate_name(row.model), row.auc, (row.low, row.high), shade)
        for row in table.dropna(subset="auc").itertuples()
        for shade in [COLOURS[0] if row.model in ("ecg", "both") else GREY]
    ]
    caption = (
        "AUC by recording of the ECG model, of the clinical variables (covariates), and of both, "
        f"with 95 % intervals. The dashed line is guessing. {words.source(run)}"
    )
    title, warning = "Does the ECG add to the clinical variables?", words.warning([run])
    return Chart("covariates", title, caption, "AUC", {"": rows}, {0.5: "--"}, warning).draw()


def flow(run: Run) -> Picture | None:
    """Draw the steps down the left, and those who leave between two steps on the right."""
    if (table := stored(run, "flow")).empty:
        return None
    steps = {name: [title, *_counts(run, table, name)] for name, title in STEPS.items()}
    split = [f"{part}: {table.records[table.step == part].sum():,}" for part in PARTS]
    sizes = [line for line in split if not line.endswith(": 0")]
    last = steps.pop("scored")
    boxes = [(lines, _losses(table, LOSSES[name])) for name, lines in steps.items()]
    boxes += [(["Recordings in each part", *sizes], _losses(table, LOSSES["split"])), (last, [])]
    line, gap = 0.16, 0.3
    height = sum(line * (len(box) + len(lost)) + gap for box, lost in boxes) + 0.1
    caption = f"The flow of recordings through the study. {words.source(run)}"
    picture = Picture("flow", caption, (4.7, height), words.warning([run]), layout=None)
    picture.set_label("The flow of recordings through the study")
    axes = picture.add_axes((0, 0, 1, 1), xlim=(0, 4.7), ylim=(height, 0))
    axes.set_axis_off()
    frame = {"boxstyle": "round,pad=0.4", "facecolor": "#f2f4f7", "edgecolor": GREY}
    arrow, y = {"arrowstyle": "->", "color": GREY}, 0.25
    for box, lost in boxes:
        axes.text(0.2, y, "\n".join(box), va="top", color=INK, bbox=frame)
        start, y = y + line * len(box), y + line * (len(box) + len(lost)) + gap
        if box is not last:
            axes.annotate("", (0.45, y - 0.05), (0.45, start), arrowprops=arrow, zorder=1)
        if lost:
            middle = (start + y) / 2 - 0.03
            axes.annotate("", (0.95, middle), (0.43, middle), arrowprops=arrow)
            axes.text(1, middle, "\n".join(lost), va="center", color=GREY, size=8.5)
    return picture


def _counts(run: Run, flow: pd.DataFrame, step: str) -> list[str]:
    rows = flow[flow.step == step]
    classes = rows[rows.label != ""].groupby("label").records.sum()
    by_class = ", ".join(f"{n:,} {words.label(run, str(name))}" for name, n in classes.items())
    shown = textwrap.wrap(by_class, 60) if len(classes) <= run_tables.MAX_CLASS_COLUMNS else []
    return [count(rows.records.sum(), "recording"), *shown]


def _losses(flow: pd.DataFrame, step: str) -> list[str]:
    reasons = flow[flow.step == step].groupby("reason").records.sum()
    if reasons.empty:
        return []
    lines = [f"{reason}: {n:,}" for reason, n in reasons.nlargest(MAX_REASONS).items()]
    title = f"{step.capitalize()}: {count(reasons.sum(), 'recording')}"
    return [title, *(f"   {textwrap.shorten(line, 55, placeholder='…')}" for line in lines)]


def _largest(groups: pd.DataFrame) -> pd.DataFrame:
    kept = groups.nlargest(MAX_GROUPS, "records").sort_index()
    return kept.assign(group=[words.of(words.DATABASES, name) for name in kept.group])

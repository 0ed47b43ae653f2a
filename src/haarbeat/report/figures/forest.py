"""The forest plot of a table of contrasts."""

import pandas as pd

from haarbeat.evaluation.contrasts import SIGNIFICANCE, score_name
from haarbeat.report import words
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.picture import COLOURS, GREY, Picture
from haarbeat.report.formatting import UNDEFINED, span


def forest(table: pd.DataFrame, about: str = "", warning: str = "") -> Picture:
    """Draw each configuration's difference from its reference.

    Args:
        table: The rows of contrasts.csv.
        about: The data, preprocessing and protocol, for the caption.
        warning: A mark such as SIMULATED, from `words.warning`.
    """
    score = score_name(table.score.iloc[0])
    groups: dict[str, list[ChartRow]] = {}
    for row in table.itertuples():
        name, interval = words.settings(row.configuration), (row.low, row.high)
        shade = COLOURS[0] if row.p_adjusted < SIGNIFICANCE else GREY
        text = f"{row.difference:+.3f}\n{span(interval)}"
        mark = ChartRow(name, row.difference, interval, shade, text)
        if pd.isna(row.difference):
            mark = ChartRow(name, 0, colour="none", text=UNDEFINED)
        groups.setdefault(f"Against {words.settings(row.reference)}", []).append(mark)
    caption = (
        f"Each configuration's {score} minus that of the reference, on the same patients, with its "
        "95 % interval. A mark to the right of the dashed line scores higher than the reference. "
        "Blue marks are significant after correction for the number of comparisons."
    )
    lines = {0.0: "--"}
    if "margin" in table:
        lines[float(table.margin.iloc[0])] = ":"
        caption += " The dotted line is the margin."
    title, axis = f"Difference in {score}", f"{score} minus the reference's"
    caption = f"{caption} {about}".strip()
    return Chart("contrasts", title, caption, axis, groups, lines, warning, None, 5.4).draw()

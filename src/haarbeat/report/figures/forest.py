"""The forest plot of a table of contrasts."""

import pandas as pd

from haarbeat.evaluation.contrasts import SIGNIFICANCE
from haarbeat.report import words
from haarbeat.report.figures.charts import Chart, Row
from haarbeat.report.figures.picture import COLOURS, GREY, Picture
from haarbeat.report.formatting import span


def forest(table: pd.DataFrame, about: str = "", warning: str = "") -> Picture:
    """Draw each configuration's difference from its reference.

    Args:
        table: The rows of contrasts.csv.
        about: The data, preprocessing and protocol, for the caption.
        warning: A mark such as SIMULATED, from `words.warning`.
    """
    score = words.score(table.score.iloc[0])
    groups: dict[str, list[Row]] = {}
    for row in table.itertuples():
        known = not pd.isna(row.difference)
        interval = (row.low, row.high) if known else None
        text = f"{row.difference:+.3f}\n{span(interval)}" if known else "undefined"
        shade = COLOURS[0] if row.p_adjusted < SIGNIFICANCE else GREY
        mark = Row(words.settings(row.configuration), row.difference if known else 0, interval)
        heading = f"Against {words.settings(row.reference)}"
        shade = shade if known else "none"
        groups.setdefault(heading, []).append(Row(mark.label, mark.value, interval, shade, text))
    caption = (
        f"Each configuration's {score} minus that of the reference, on the same patients, with its "
        "95 % interval. A mark to the right of the dashed line is better than the reference. Blue "
        "marks are significant after correction for the number of comparisons."
    )
    lines = {0.0: "--"}
    if "margin" in table:
        lines[float(table.margin.iloc[0])] = ":"
        caption += " The dotted line is the margin."
    title, axis = f"Difference in {score}", f"{score} minus the reference's"
    caption = f"{caption} {about}".strip()
    return Chart("contrasts", title, caption, axis, groups, lines, warning, None, 5.4).draw()

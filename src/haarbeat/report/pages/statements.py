"""The report's section on multi-label runs."""

import pandas as pd

from haarbeat.evaluation.run import Run
from haarbeat.report.comparison import UNDEFINED, figure
from haarbeat.report.figures.charts import Chart
from haarbeat.report.figures.multilabel import by_label
from haarbeat.report.labels import _by_setup, blocks, comparison
from haarbeat.report.pages.page import Section


def section(runs: list[Run], charts: list[Chart]) -> Section:
    page = Section("Several labels a record")
    if not runs:
        return page
    table = comparison(runs)
    page.text(
        "The macro AUC is the mean AUC of the labels that some test records have and some lack.",
        "Intervals resample patients.",
    )
    if table.published.notna().any():
        page.text("Published figures are the best single models of Strodthoff et al. 2021.")
    firsts = [seeds[0] for seeds in _by_setup(runs)]
    page.figures(*(chart.draw() for chart in charts if chart.rows))
    page.text(
        "Each label's AUC follows, for the first seed. The labels are PTB-XL's codes, among which",
        "CD is a conduction disturbance.",
    )
    page.figures(*map(by_label, firsts))
    for caption, rows in blocks(table):
        page.table("labels", rows, caption)
    for run in firsts:
        if len(devices := _devices(run)):
            page.table("devices", devices, f"By device; {run.name}; {run.caption}")
    return page


def _devices(run: Run) -> pd.DataFrame:
    rows = run.table("subgroups").query("by == 'device'")
    aucs = pd.to_numeric(rows.macro_auc).map(figure).replace("", UNDEFINED)
    return pd.DataFrame(
        {"device": rows.group, "records": rows.records, "macro AUC": aucs}
        | {"labels": rows.labels_scored}
    )

"""The part of a study's report on each label of its multi-label runs."""

import pandas as pd

from haarbeat.evaluation.configurations import configurations
from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.figures import insight
from haarbeat.report.formatting import UNDEFINED, decimal
from haarbeat.report.pages.page import Section
from haarbeat.report.run_tables import stored


def section(runs: list[Run]) -> Section:
    page = Section("Each label")
    firsts = [one.first for one in configurations(runs) if "labels" in one.first.task.figures]
    if firsts:
        page.text(
            "The macro AUC is the mean AUC of the labels that some test recordings have and others",
            "lack. The charts show each configuration's first repeat. The labels are PTB-XL's",
            "codes, in which CD means a conduction disturbance.",
        )
    page.figures(*map(insight.labels, firsts))
    for run in firsts:
        page.table("devices", _devices(run), words.source(run), f"{words.title(run)}, by device")
    return page


def _devices(run: Run) -> pd.DataFrame:
    return pd.DataFrame(
        {"device": row.group, "records": row.records}
        | {"macro AUC": decimal(row.macro_auc) or UNDEFINED, "labels": row.labels_scored}
        for row in stored(run, "subgroups").itertuples()
        if row.by == "device"
    )

"""Tables, figures and sections for runs with several labels a record."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from haarbeat.core.files import read_json
from haarbeat.evaluation.intervals import middle
from haarbeat.evaluation.multilabel import paired_difference
from haarbeat.evaluation.run import Run
from haarbeat.report.comparison import KEYS, UNDEFINED, figure, span, with_interval
from haarbeat.report.figures.charts import WIDTH, Chart
from haarbeat.report.figures.curves import COLOURS, canvas
from haarbeat.report.pages.page import Section

# The best single model on the leaderboard of Strodthoff et al. 2021, on an earlier PTB-XL.
PUBLISHED = {
    "superdiagnostic": 0.930,
    "subdiagnostic": 0.930,
    "diagnostic": 0.937,
    "form": 0.899,
    "rhythm": 0.957,
    "all": 0.925,
}


def comparison(runs: list[Run]) -> pd.DataFrame:
    """One row a configuration. Runs that differ only in their seed are averaged."""
    return pd.DataFrame(map(_row, _by_setup(runs)))


def blocks(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """A caption and a readable table for each cohort and protocol."""
    shown = table[KEYS].assign(
        **{
            "macro AUC": table.macro_auc.map(_precisely).replace("", UNDEFINED),
            "95 % interval": [_span(row.low, row.high) for row in table.itertuples()],
            "validation": table.validation.map(_precisely),
            "published": table.published.map(figure),
            "sd": table.macro_auc_sd.map(_precisely),
            "seeds": table.seeds if table.seeds.max() > 1 else "",
            "labels": table.labels_scored,
            "records": table.records,
            "training s": table.training_s.map(lambda s: "" if pd.isna(s) else f"{s:.0f}"),
        }
    )
    return [
        (f"{data}; {protocol}; scores by record", rows.loc[:, (rows != "").any()].iloc[:, 2:])
        for (data, protocol), rows in shown.groupby(["data", "protocol"], sort=False)
    ]


def as_text(table: pd.DataFrame) -> str:
    return "\n\n".join(f"{title}\n{rows.to_string(index=False)}" for title, rows in blocks(table))


def paired_text(first: Run, second: Run) -> str:
    test = paired_difference(first.label_predictions, second.label_predictions)
    return (
        f"A: {first.name} ({first.caption})\nB: {second.name} ({second.caption})\n\n"
        f"Over {test['patients']:,} patients, A's macro AUC less B's is {test['difference']:+.4f} "
        "(95 % interval {:+.4f} to {:+.4f}).".format(*test["interval"])
    )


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


def save_all(run: Run, folder: Path) -> None:
    folder.mkdir()
    by_label(run).savefig(folder / "labels.png")


def by_label(run: Run) -> Figure:
    scored = {name: one for name, one in run.metrics["per_label"].items() if one["auc"] is not None}
    page, axes = canvas(f"{run.name}. {run.caption}", (WIDTH, 1.6 + 0.17 * len(scored)))
    names = sorted(scored, key=lambda name: scored[name]["auc"])
    for row, name in enumerate(names):
        axes.plot(scored[name]["interval"], [row, row], color=COLOURS[0], linewidth=1)
        axes.plot(scored[name]["auc"], row, "o", color=COLOURS[0], markersize=4)
    axes.set_yticks(range(len(names)), [f"{n} ({scored[n]['records']})" for n in names], fontsize=8)
    title = f"Macro AUC {with_interval(run.metrics['macro_auc'], run.metrics['intervals']['auc'])}"
    axes.set(title=title, xlabel="AUC, with its 95 % interval", ylabel="label (test records)")
    axes.set_ylim(-0.7, max(len(names), 1) - 0.3)
    axes.grid(axis="x", color="#eeeeee")
    return page


def _by_setup(runs: list[Run]) -> list[list[Run]]:
    setups: dict[str, dict[int, Run]] = {}
    for run in runs:
        setups.setdefault(run.setup, {})[run.config["seed"]] = run
    return [list(seeds.values()) for seeds in setups.values()]


def _row(seeds: list[Run]) -> dict[str, object]:
    run, aucs = seeds[0], pd.Series([one.metrics["macro_auc"] for one in seeds], dtype=float)
    interval = run.metrics["intervals"]["macro_auc"] or [np.nan, np.nan]
    if len(seeds) > 1 and aucs.notna().all():
        interval = middle(np.mean([one.label_predictions.resampled_macro for one in seeds], axis=0))
    held = [one.metrics.get("validation", {}).get("macro_auc") for one in seeds]
    costs = [read_json(file) for one in seeds if (file := one.folder / "cost.json").exists()]
    return {
        "data": run.data,
        "protocol": run.protocol,
        **{group: run.config[group]["name"] for group in ("preprocess", "model", "features")},
        "variant": f"{run.info.experiment} {run.info.variant}".strip(),
        "macro_auc": aucs.mean(),
        "low": interval[0],
        "high": interval[1],
        "macro_auc_sd": aucs.std(),
        "seeds": len(seeds),
        "validation": pd.Series(held, dtype=float).mean(),
        "published": _published(run),
        "labels_scored": run.metrics["labels_scored"],
        "records": run.metrics["records"],
        "training_s": pd.Series([cost["training_s"] for cost in costs], dtype=float).median(),
    }


def _published(run: Run) -> float:
    cohort = run.config["cohort"]
    standard = run.protocol == "official_folds" and len(run.info.folds) == 1
    return (
        PUBLISHED.get(cohort["task"], np.nan)
        if standard and not cohort["least_likelihood"]
        else np.nan
    )


def _devices(run: Run) -> pd.DataFrame:
    rows = run.table("subgroups").query("by == 'device'")
    aucs = pd.to_numeric(rows.macro_auc).map(figure).replace("", UNDEFINED)
    return pd.DataFrame(
        {"device": rows.group, "records": rows.records, "macro AUC": aucs}
        | {"labels": rows.labels_scored}
    )


def _precisely(value: float) -> str:
    """The best models lie within thousandths of each other."""
    return "" if pd.isna(value) else f"{value:.4f}"


def _span(low: float, high: float) -> str:
    return "" if pd.isna(low) else span((low, high))

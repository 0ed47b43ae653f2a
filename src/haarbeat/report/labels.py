"""Tables, figures and sections for runs with several labels a record."""

import numpy as np
import pandas as pd

from haarbeat.core.files import read_json
from haarbeat.evaluation.intervals import middle
from haarbeat.evaluation.multilabel import paired_difference
from haarbeat.evaluation.run import Run
from haarbeat.report.comparison import KEYS, UNDEFINED, figure, span
from haarbeat.report.figures.multilabel import by_label, save_all  # noqa: F401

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


def _precisely(value: float) -> str:
    """The best models lie within thousandths of each other."""
    return "" if pd.isna(value) else f"{value:.4f}"


def _span(low: float, high: float) -> str:
    return "" if pd.isna(low) else span((low, high))

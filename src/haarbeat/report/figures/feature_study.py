"""Accuracy against the number of wavelet coefficients that a model was given."""

import pandas as pd

from haarbeat.evaluation.run import Run
from haarbeat.report.comparison import comparison

COLUMNS = ["data", "protocol", "preprocess", "model", "features", "bands", "level", "coefficients"]


def curve(runs: list[Run]) -> pd.DataFrame:
    """One row a configuration, with seeds averaged. Empty unless the numbers kept differ."""
    kept = {run.setup: (run, _kept(run)) for run in filter(_has_coefficients, runs)}
    if len({facts["coefficients"] for _, facts in kept.values()}) < 2:
        return pd.DataFrame()
    table = comparison([run for run in runs if run.setup in kept])
    table = table.join(pd.DataFrame(kept[setup][1] for setup in table.setup))
    table = table.sort_values(["model", "coefficients", "level"], ignore_index=True)
    return table[[*COLUMNS, "accuracy", "low", "high", "seeds"]]


def coefficients(samples: int, level: int, bands: list[str]) -> int:
    """Of one lead in one window. Each level halves a length, and rounds up."""
    lengths = [-(-samples // 2**depth) for depth in range(1, level + 1)]
    sizes = {"ca": lengths[-1], "cd": lengths[-1], "finer": sum(lengths[:-1])}
    return sum(sizes[band] for band in bands)


def _has_coefficients(run: Run) -> bool:
    windowed = "window" in run.config["preprocess"]  # and not cut by beats
    return windowed and run.config["features"].get("kind") == "Coefficients" and not run.multilabel


def _kept(run: Run) -> dict[str, object]:
    features, samples = run.config["features"], run.config["preprocess"]["window"]
    if run.config["preprocess"].get("window_s"):
        rejects = run.table("rejects")
        samples = round((rejects.fs * rejects.window_s).median())
    count = coefficients(samples, features["level"], features["bands"])
    bands = "all bands" if len(set(features["bands"])) == 3 else "+".join(features["bands"]).upper()
    return {"bands": bands, "level": features["level"], "coefficients": count}

"""The table of scores against the number of wavelet coefficients that a model was given."""

import pandas as pd

from haarbeat.evaluation.configurations import configurations
from haarbeat.evaluation.run import Run
from haarbeat.report.comparison import table_of

COLUMNS = [
    *("data", "protocol", "preprocess", "model", "features", "bands", "level", "coefficients"),
    *("accuracy", "low", "high", "seeds", "wavelet", "auc", "auc_low", "auc_high"),
]


def curve(runs: list[Run]) -> pd.DataFrame:
    """Return one row per configuration, or no rows if all have the same number of coefficients."""
    candidates = configurations(list(filter(_has_coefficients, runs)))
    sizes = pd.DataFrame(_size(one.first) for one in candidates)
    if sizes.empty or sizes.coefficients.nunique() < 2:
        return pd.DataFrame()
    table = table_of(candidates).join(sizes).reindex(columns=COLUMNS)
    return table.sort_values(["model", "coefficients", "level"], ignore_index=True)


def coefficients(samples: int, level: int, bands: list[str]) -> int:
    """Count the coefficients of one lead in one window. Each level halves a length, rounding up."""
    lengths = [-(-samples // 2**depth) for depth in range(1, level + 1)]
    sizes = {"ca": lengths[-1], "cd": lengths[-1], "finer": sum(lengths[:-1])}
    return sum(sizes[band] for band in bands)


def _has_coefficients(run: Run) -> bool:
    windowed = "window" in run.config["preprocess"]  # and not cut at the beats
    return windowed and run.config["features"].get("kind") == "Coefficients"


def _size(run: Run) -> dict[str, object]:
    features, samples = run.config["features"], run.config["preprocess"]["window"]
    if run.config["preprocess"].get("window_s"):
        rejects = run.table("rejects")
        samples = round((rejects.fs * rejects.window_s).median())
    count = coefficients(samples, features["level"], features["bands"])
    bands = "all bands" if len(set(features["bands"])) == 3 else "+".join(features["bands"]).upper()
    return {"bands": bands, "level": features["level"], "coefficients": count}

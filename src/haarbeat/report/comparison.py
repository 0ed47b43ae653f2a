"""The table that compares runs, beside the published figures."""

import pandas as pd

from haarbeat.evaluation.intervals import mean_accuracy_interval, paired_test
from haarbeat.evaluation.metrics import HEADLINE
from haarbeat.evaluation.run import Run

# Nigam 2026, accuracy on its own patient split.
PUBLISHED = {
    ("tree", "cd"): 0.7003,
    ("tree", "ca"): 0.8697,
    ("tree", "ca_cd"): 0.9254,
    ("dnn", "cd"): 0.7884,
    ("dnn", "ca"): 0.8910,
    ("dnn", "ca_cd"): 0.9586,
    ("mlda_rnn", "ca_cd"): 0.9607,
}
KEYS = ["data", "protocol", "preprocess", "model", "features", "variant"]
UNDEFINED = "undefined"  # in place of a null score, where a blank would look like an omission


def comparison(runs: list[Run]) -> pd.DataFrame:
    """One row a configuration. Runs that differ only in their seed are averaged."""
    rows = pd.DataFrame(map(_row, runs)).drop_duplicates(["setup", "seed", "accuracy"])
    groups = rows.drop(columns="seed").groupby([*KEYS, "setup"], sort=False)
    # A score that one seed leaves undefined has no mean over the seeds.
    table = groups.mean(skipna=False)
    members = [[runs[number] for number in group.index] for _, group in groups]
    table[["low", "high"]] = [_accuracy_interval(seeds) for seeds in members]
    return table.assign(
        seeds=groups.size(),
        accuracy_sd=groups.accuracy.std(),
        positive=[seeds[0].positive or "" for seeds in members],
    ).reset_index()


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The comparison in words and rounded figures, less the columns that say nothing."""
    shown = table[KEYS].assign(
        accuracy=table.accuracy.map(figure),
        interval=[_unless_empty((row.low, row.high)) for row in table.itertuples()],
        published=table.published.map(figure),
        sd=table.accuracy_sd.map(figure),
        seeds=table.seeds if table.seeds.max() > 1 else "",
        **{
            key: table[key].map(figure).replace("", UNDEFINED)
            for key in ("sensitivity", "specificity", "f1", "auc")
        },
        patients=[
            f"{row.patients_correct:.4g}/{row.patients_total:g}" for row in table.itertuples()
        ],
    )
    shown = shown.rename(columns={"interval": "95 % interval", "patients": "patients right"})
    return shown.loc[:, (shown != "").any()]


def blocks(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """A caption and a readable table for each cohort and protocol."""
    found = []
    groups = table.groupby(["data", "protocol", "positive"], sort=False)
    for (data, protocol, positive), rows in groups:
        caption = f"{data}; {protocol}; scores by window; {positive_class(positive)}"
        found.append((caption, readable(rows).drop(columns=["data", "protocol"])))
    return found


def positive_class(positive: str | None) -> str:
    """What sensitivity and its kin refer to, for a caption."""
    return f"positive class: {positive}" if positive else "means over the classes"


def as_text(table: pd.DataFrame) -> str:
    return "\n\n".join(
        f"{caption}\n{rows.to_string(index=False)}" for caption, rows in blocks(table)
    )


def paired_text(first: Run, second: Run) -> str:
    test = paired_test(first.class_predictions, second.class_predictions)
    interval = _unless_empty(test["interval"]) or "unknown, as every resample agrees"
    return (
        f"A: {first.name} ({first.caption})\nB: {second.name} ({second.caption})\n\n"
        f"Over the {test['patients']} patients that both tested, A's accuracy less B's is "
        f"{test['accuracy_difference']:+.3f} (95 % interval {interval}; "
        f"sign-flip test p = {test['p_value']:.4f}).\n"
        f"Patients that only A gets right: {test['only_first_right']}. "
        f"Only B: {test['only_second_right']}. Exact McNemar p = {test['mcnemar_p_value']:.4f}."
    )


def figure(value: float | None) -> str:
    return "" if pd.isna(value) else f"{value:.3f}"


def span(pair: tuple[float, float]) -> str:
    return "{:.3f} to {:.3f}".format(*pair)


def with_interval(value: float | None, interval: tuple[float, float] | None) -> str:
    shown = interval and _unless_empty(interval)
    return f"{figure(value)} ({shown})" if shown else figure(value)


def _unless_empty(interval: tuple[float, float]) -> str:
    """With every patient right, resampling gives an interval of no width, which would mislead."""
    return span(interval) if interval[1] - interval[0] > 1e-9 else ""


def _accuracy_interval(seeds: list[Run]) -> list[float]:
    if len(seeds) == 1:
        return seeds[0].metrics["intervals"]["accuracy"]
    return mean_accuracy_interval([run.class_predictions for run in seeds])


def published(run: Run) -> float | None:
    """Nigam's accuracy, if the run has that study's cohort, split, features and model."""
    config = run.config
    if config["cohort"]["name"] != "chf" or run.protocol != "holdout":
        return None
    features = config["features"]
    if (features.get("wavelet"), features.get("level")) != ("integer_haar", 6):
        return None
    return PUBLISHED.get((config["model"]["name"], config["features"]["name"]))


def _row(run: Run) -> dict[str, object]:
    names = {group: run.config[group]["name"] for group in ("preprocess", "model", "features")}
    low, high = run.metrics["intervals"]["accuracy"]
    scores = (*HEADLINE, "patients_correct", "patients_total")
    return {
        "data": run.data,
        "protocol": run.protocol,
        **names,
        "variant": f"{run.info.experiment} {run.info.variant}".strip(),
        "setup": run.setup,
        "seed": run.config["seed"],
        **{key: float("nan") if run.metrics[key] is None else run.metrics[key] for key in scores},
        "low": low,
        "high": high,
        "published": published(run) or float("nan"),
    }

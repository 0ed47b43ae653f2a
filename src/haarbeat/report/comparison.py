"""The table that compares configurations: comparison.csv, and its readable forms."""

import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.files import read_json
from haarbeat.evaluation.configurations import Configuration, configuration_key, configurations
from haarbeat.evaluation.contrasts import score_name
from haarbeat.evaluation.metrics import HEADLINE
from haarbeat.evaluation.run import Run
from haarbeat.report import run_sentences, run_tables, words
from haarbeat.report.formatting import UNDEFINED, decimal, span, with_interval
from haarbeat.report.published import published

KEYS = ["data", "protocol", "preprocess", "model", "features", "variant"]
MEANS = (*HEADLINE, "patients_correct", "patients_total", "macro_auc", "labels_scored", "records")
ALSO_SHOWN = {
    "sensitivity": ("sensitivity",),
    "specificity": ("specificity",),
    "accuracy": ("accuracy", "low", "high"),
}
Cell = Callable[[Any], str]


def _score(name: str, places: int = 3) -> Cell:
    return lambda row: decimal(getattr(row, name), places) or UNDEFINED


def _optional(name: str, places: int = 3) -> Cell:
    return lambda row: decimal(getattr(row, name), places)


# The columns of the readable table, for each score that a task may rank by.
COLUMNS: dict[str, dict[str, Cell]] = {
    "auc": {
        "auc": _score("auc"),
        "AUC interval": lambda row: span((row.auc_low, row.auc_high)),
        "AUC by recording": _optional("auc_by_record"),
        "accuracy": _score("accuracy"),
        "95 % interval": lambda row: span((row.low, row.high)),
        "published": _optional("published"),
        "sd": _optional("accuracy_sd"),
        **{name: _score(name) for name in ("sensitivity", "specificity", "f1")},
        "patients right": lambda row: f"{round(row.patients_correct, 1):g}/{row.patients_total:g}",
    },
    "macro_auc": {
        "macro AUC": _score("macro_auc", 4),  # the best models differ by thousandths
        "95 % interval": lambda row: span((row.low, row.high)),
        "validation": _optional("validation", 4),
        "published": _optional("published"),
        "sd": _optional("macro_auc_sd", 4),
        "labels": _optional("labels_scored", 0),
        "records": _optional("records", 0),
        "training s": _optional("training_s", 0),
    },
}


def compared(runs: list[Run]) -> tuple[pd.DataFrame, str]:
    """Return the comparison as a table and as text. One run's text has its scores by recording."""
    table = comparison(runs)
    if len(runs) > 1 or (scores := run_tables.clinical_scores(runs[0])).empty:
        return table, as_text(table)
    (run,) = runs
    first = f"{run.caption}\n" if run.info.validates else f"{as_text(table)}\n\n"
    shown = words.table(scores.drop(columns="meaning")).to_string(index=False)
    remarks = " ".join(filter(None, [run_sentences.losses(run), run_sentences.covariates(run)]))
    text = f"{first}Scores by recording; {positive_class(run.positive)}\n{shown}\n"
    return table, (text + textwrap.fill(remarks, 100)).rstrip()


def comparison(runs: Sequence[Run]) -> pd.DataFrame:
    """Return one row per configuration, with its repeats averaged."""
    return table_of(configurations(runs))


def table_of(candidates: Sequence[Configuration]) -> pd.DataFrame:
    return pd.DataFrame(map(_row, candidates))


def best_first(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows by AUC. A leaking run never comes before one that does not leak."""
    leaks = table.protocol.str.contains("LEAKING")
    return table.iloc[np.lexsort([-table.auc.astype(float).fillna(-1), leaks])]


def blocks(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Return a caption and a readable table for each cohort and protocol, with the best first."""
    found = []
    tests = table.groupby(["data", "protocol", "positive", "ranked_by", "unit"], sort=False)
    for (data, protocol, positive, score, unit), group in tests:
        rows = best_first(group)
        cells = {name: list(map(cell, rows.itertuples())) for name, cell in COLUMNS[score].items()}
        shown = rows[KEYS[2:]].assign(**cells, seeds=rows.seeds if rows.seeds.max() > 1 else "")
        caption = f"{data}; {protocol}; scores by {unit}; {positive_class(positive)}"
        found.append((caption, shown.loc[:, (shown != "").any()]))
    return found


def compact(table: pd.DataFrame) -> pd.DataFrame:
    """Return the comparison of one test in few columns, for a page or a paper."""
    rows, score = best_first(table.assign(name=names(table))), table.ranked_by.iloc[0]
    shown = pd.DataFrame({"configuration": rows.name})
    for name, (value, *ends) in {score: ("auc", "auc_low", "auc_high"), **ALSO_SHOWN}.items():
        if value in rows:
            cells = rows[[value, *ends]].to_numpy().tolist()
            shown[score_name(name)] = [
                with_interval(own, interval or None) for own, *interval in cells
            ]
    shown["published"] = rows.published.map(decimal)
    shown["repeats"] = rows.seeds if rows.seeds.max() > 1 else ""
    return shown.loc[:, (shown != "").any()]


def as_text(table: pd.DataFrame) -> str:
    """Return the tables for a terminal. Settings that all rows share go above their table."""
    texts = []
    for caption, rows in blocks(table):
        typed = [variant.split() for variant in rows.get("variant", [""] * len(rows))]
        shared = [part for part in typed[0] if all(part in own for own in typed)]
        shown = rows.assign(variant=[" ".join(p for p in own if p not in shared) for own in typed])
        cells = shown.loc[:, (shown != "").any()].to_string(index=False)
        texts.append("\n".join(filter(None, [caption, " ".join(shared), cells])))
    return "\n\n".join(texts)


def positive_class(positive: str | None) -> str:
    """Say which class the sensitivity and the precision refer to."""
    return f"positive class: {positive}" if positive else "means over the classes"


def names(table: pd.DataFrame) -> list[str]:
    """Name each row by its model and features, and by whatever else sets it apart."""
    rows = list(table.itertuples())
    typed = [[part for part in row.variant.split() if "=" in part] for row in rows]
    shared = set.intersection(*map(set, typed))
    systems = [words.system_of(row.variant.split(" ")[0], row.model, row.features) for row in rows]
    designs = np.isin(systems, list(words.DESIGNS.values()))
    others = table[~designs]
    found = []
    for row, system, own, is_design in zip(rows, systems, typed, designs, strict=True):
        parts = [system]
        if not is_design and others.wavelet.nunique() > 1 and row.wavelet != row.features:
            parts.append(words.of(words.WAVELETS, row.wavelet))
        if not is_design and others.preprocess.nunique() > 1:
            parts.append(words.of(words.PREPROCESSING, row.preprocess))
        parts += [words.setting(part) for part in own if part not in shared]
        if table.protocol.nunique() > 1:
            parts.append(words.of(words.PROTOCOLS, row.protocol))
        found.append(", ".join(filter(None, dict.fromkeys(parts))))
    counts = Counter(found)
    return [
        name if counts[name] == 1 else f"{name} ({words.settings(row.configuration)})"
        for name, row in zip(found, rows, strict=True)
    ]


def _row(one: Configuration) -> dict[str, object]:
    """`low` and `high` are the interval of the accuracy or, without one, of the macro AUC."""
    run, headline = one.first, one.first.task.headline
    scores = [name for name in MEANS if name in run.metrics]
    first = "accuracy" if "accuracy" in scores else headline
    low, high = one.interval(first) or (np.nan, np.nan)
    auc_low, auc_high = one.interval(headline) or (np.nan, np.nan)
    costs = [read_json(file) for own in one.runs if (file := own.folder / "cost.json").exists()]
    features = run.config["features"]
    return {
        "data": run.data,
        "protocol": run.protocol,
        **{group: run.config[group]["name"] for group in ("preprocess", "model", "features")},
        "variant": " ".join([words.experiment(run), *words.overrides(run)]).strip(),
        "setup": configuration_key(run),
        **{name: one.mean(name) for name in scores},
        **{"low": low, "high": high, "published": published(run) or np.nan},
        **{"seeds": len(one.runs), f"{first}_sd": one.sd(first)},
        **{"positive": run.positive or "", "ranked_by": headline, "unit": words.unit(run)},
        **{"auc": one.mean(headline), "auc_low": auc_low, "auc_high": auc_high},
        **{"auc_sd": one.sd(headline), "auc_by_record": one.mean("by_record.auc")},
        "validation": one.mean(f"validation.{headline}"),
        "training_s": pd.Series([cost.get("training_s") for cost in costs], dtype=float).median(),
        "wavelet": features.get("wavelet") or "",
        "configuration": one.label,
    }

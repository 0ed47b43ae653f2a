"""One run's stored tables, arranged for reading. A table that the run lacks comes back empty."""

from collections.abc import Collection

import pandas as pd

from haarbeat.evaluation.metrics import HEADLINE
from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.formatting import decimal, p_value, span, with_interval

CLINICAL_SCORES = ("auc", "auprc", "sensitivity", "specificity", "ppv", "npv")
MEANINGS = {
    "auc": "How often a positive recording scores higher than a negative one. Guessing gives 0.5.",
    "auprc": "The area under the precision-recall curve. Guessing gives the prevalence.",
    "sensitivity": "The share of positive recordings that the model calls positive.",
    "specificity": "The share of negative recordings that the model calls negative.",
    "ppv": "The share of positive calls that are correct.",
    "npv": "The share of negative calls that are correct.",
}
COVARIATE_MODELS = {"ecg": "ECG alone", "covariates": "covariates alone", "both": "both together"}
NAMES = {"patient", "record", "label", "group", "class", "by", "curve", "against", "step", "part"}
NAMES |= {"variable", "level", "reason", "method", "text", "lead", "layer"}
NOT_USED = ("left out", "no usable window", "not scored")  # steps of flow.csv
MAX_CLASS_COLUMNS = 6


def stored(run: Run, name: str) -> pd.DataFrame:
    """Return `name`.csv, with NaN for a missing number. Older runs lack some tables."""
    if not (run.folder / f"{name}.csv").exists():
        return pd.DataFrame()
    return typed(run.table(name), NAMES | {"model"} if name == "covariates" else NAMES)


def typed(table: pd.DataFrame, text: Collection[str]) -> pd.DataFrame:
    """Return the table with text in the given columns, and numbers or NaN in all others."""
    return table.apply(lambda c: c.astype(str) if c.name in text else pd.to_numeric(c, "coerce"))


def clinical_scores(run: Run) -> pd.DataFrame:
    """The scores by recording that a clinical paper reports."""
    values = run.metrics.get("by_record", {})
    intervals = run.metrics["intervals"].get("by_record", {})
    return pd.DataFrame(
        {"score": name, "value (95 % interval)": with_interval(values[name], intervals.get(name))}
        | {"meaning": MEANINGS[name]}
        for name in CLINICAL_SCORES
        if name in values
    )


def scores_by_level(run: Run) -> pd.DataFrame:
    """The scores by window, and by patient."""
    metrics, intervals = run.metrics, run.metrics["intervals"]
    if "patient_mean" not in metrics:
        return pd.DataFrame()
    levels = {"by window": (metrics, intervals)} | {
        f"by patient, {how}": (metrics[f"patient_{how}"], intervals[f"patient_{how}"])
        for how in ("mean", "vote")
    }
    scores = {
        level: [with_interval(values[name], ranges.get(name)) for name in HEADLINE]
        for level, (values, ranges) in levels.items()
    }
    return pd.DataFrame({"score": HEADLINE} | scores)


def divided_subgroups(run: Run) -> pd.DataFrame:
    """The rows of subgroups.csv, without the groupings that put everyone in one group."""
    table = stored(run, "subgroups")
    if "auc_low" not in table:
        return pd.DataFrame()
    return table[table.groupby("by").group.transform("size") > 1]


def subgroups(run: Run) -> pd.DataFrame:
    if (table := divided_subgroups(run)).empty:
        return table
    shown = {"grouping": [words.of(words.GROUPINGS, by) for by in table.by]}
    shown["group"] = [words.of(words.DATABASES, group) for group in table.group]
    for name, header in (("records", "recordings"), ("positives", "positive")):
        if name in table and table[name].notna().any():
            shown[header] = list(table[name].map("{:,.0f}".format))
    for name in table.columns.intersection(CLINICAL_SCORES):
        cells = table[[name, f"{name}_low", f"{name}_high"]].to_numpy().tolist()
        shown[name] = [with_interval(value, ends) for value, *ends in cells]
    return pd.DataFrame(shown)


def covariate_name(model: str) -> str:
    return COVARIATE_MODELS.get(model, f"{model} alone")


def covariates(run: Run) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "input": covariate_name(row.model),
            "AUC (95 % interval)": with_interval(row.auc, (row.low, row.high)),
            "compared with": covariate_name(row.against),
            "difference": with_interval(row.difference, (row.difference_low, row.difference_high)),
            "p": p_value(row.p),
            "method": row.method,
        }
        for row in stored(run, "covariates").itertuples()
    )


def calibration(run: Run) -> pd.DataFrame:
    values = run.metrics.get("by_record", {})
    intervals = run.metrics["intervals"].get("by_record", {})
    ideals = {"calibration_slope": "1", "calibration_intercept": "0", "brier": "0"}
    return pd.DataFrame(
        {"measure": "Brier score" if name == "brier" else name.replace("_", " ")}
        | {"value": decimal(values[name]), "95 % interval": span(intervals.get(name))}
        | {"ideal": ideal}
        for name, ideal in ideals.items()
        if values.get(name) is not None
    )


def flow(run: Run, steps: tuple[str, ...] = ()) -> pd.DataFrame:
    """The recordings at each step, or at the given steps, with a column for each class."""
    table = stored(run, "flow")
    if table.empty or (table := table[table.step.isin(steps or table.step)]).empty:
        return table
    keys = ["step", "reason"]
    shown = table.groupby(keys, sort=False).records.sum().to_frame("recordings")
    by_class = table[table.label != ""].groupby([*keys, "label"]).records.sum().unstack()
    for name in by_class.columns if table.label.nunique() <= MAX_CLASS_COLUMNS + 1 else ():
        shown[f"class {words.label(run, name)}"] = by_class[name]
    return shown.map(lambda n: "" if pd.isna(n) else f"{n:,.0f}").reset_index()


def characteristics(run: Run) -> dict[str, pd.DataFrame]:
    """The participants' characteristics: by part of the split, and the test part by class."""
    if (table := stored(run, "characteristics")).empty:
        return {}
    names = table.variable.replace({"source": "database"})
    levels = table.level.map(lambda level: words.of(words.DATABASES, level))
    table = table.assign(row=names + (", " + levels).where(levels != "", ""))
    last = table[table.part == table.part.iloc[-1]]
    by_class = last.assign(label=[words.label(run, name) for name in last.label])
    tables = {}
    if table.part.nunique() > 1:
        tables["by part of the split"] = _side_by_side(table[table.label == "all"], "part")
    few = by_class.label.nunique() <= MAX_CLASS_COLUMNS + 1
    tested = by_class if few else by_class[by_class.label == "all"]
    return tables | {"of those tested": _side_by_side(tested, "label")}


def _side_by_side(table: pd.DataFrame, column: str) -> pd.DataFrame:
    cells = table.groupby(["row", column]).text.first().unstack()
    cells = cells.reindex(table.row.unique(), columns=table[column].unique()).fillna("")
    return cells.rename_axis("characteristic", columns=None).reset_index(allow_duplicates=True)

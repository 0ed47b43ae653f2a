"""The study report's section on heart failure from beat intervals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score

from haarbeat.evaluation.intervals import exact_interval, middle, resample_patients
from haarbeat.evaluation.run import Run
from haarbeat.report.comparison import UNDEFINED, with_interval
from haarbeat.report.figures.curves import COLOURS, canvas
from haarbeat.report.pages.page import Section

HOURS = (1 / 12, 0.25, 0.5, 1, 2, 4, 8, 12, 24)
# By cohort and segment: the accuracy by segment, whose it is, and how it was tested.
WANG = "Wang et al. 2019", "six and six people held out"
PUBLISHED = {
    ("rhythm", "5 minutes"): (0.7241, "A CHF detection method based on deep learning with RR "
                              "intervals", "a sparse auto-encoder"),
    ("rhythm2", "500 beats"): (0.8384, *WANG),
    ("rhythm2", "1000 beats"): (0.8754, *WANG),
    ("rhythm2", "2000 beats"): (0.8571, *WANG),
}  # fmt: skip


def is_rhythm(run: Run) -> bool:
    return run.config["preprocess"].get("kind") == "Intervals"


def is_flattered(run: Run) -> bool:
    """Whether its measures were chosen with these people's scores in view."""
    return run.config["features"]["name"] == "hrv" and "chf2db" in run.info.sources


def section(runs: list[Run]) -> Section:
    page = Section("Heart failure from rhythm")
    if not runs:
        return page
    page.text(
        "These models read only the intervals between beats. A person's score is the mean over",
        "their segments. The 95 % intervals resample people.",
    )
    if any(run.info.leaks for run in runs):
        page.text("LEAKING runs say nothing of new people.")
    if any(map(is_flattered, runs)):
        page.text("Six of the measures were added with the scores of PhysioNet's people in view.")
    page.table(
        "rhythm",
        pd.DataFrame(map(_scores, runs)),
        "All scores. With three classes, the AUC is a mean",
        "All scores",
    )
    if published := [row for run in runs if (row := _beside_published(run))]:
        caption = "Accuracy by segment. The published figures are from the abstracts"
        page.table("rhythm-published", pd.DataFrame(published), caption)
    for run in (run for run in runs if not run.positive):
        people = run.class_predictions.patients
        table = pd.crosstab(people.label, people.predicted)
        table = table.reindex(list(run.info.classes), columns=list(run.info.classes), fill_value=0)
        table = table.add_prefix("called ").rename_axis("class", columns=None).reset_index()
        page.table("rhythm-classes", table, f"People by true and predicted class; {run.caption}")
    if binary := [run for run in runs if run.positive]:
        # Chosen by its settings, never by its score.
        run = max(binary, key=lambda r: (not r.info.leaks, r.metrics["patients_total"]))
        page.heading(f"By severity and by hours of recording: {run.name}")
        caption = f"AUC against the {run.info.classes[0]} people; {run.caption}"
        page.table("rhythm-severity", by_severity(run), caption)
        hours = by_hours(run)
        page.figures(_hours_figure(hours, run))
        caption = f"From every stretch of so many hours, each person counted once; {run.caption}"
        page.table("rhythm-hours", hours.round(3), caption)
    return page


def by_severity(run: Run) -> pd.DataFrame:
    """One row for each NYHA class, and for each class of the cohort that has none."""
    records = run.table("rejects").drop_duplicates("patient").set_index("patient")
    people = run.class_predictions.patients
    groups = records.reindex(people.index, columns=["group"]).group.astype(object).fillna("")
    scores, ill = people[f"p_{run.positive}"], people.label == run.positive
    rows = []
    for (is_ill, group), own in people.groupby([ill, groups.where(groups != "", people.label)]):
        flagged = int((own.predicted == run.positive).sum())
        share = with_interval(flagged / len(own), _pair(exact_interval(flagged, len(own))))
        auc = _auc(scores[~ill], scores[own.index]) if is_ill and not ill.all() else ""
        rows.append((group, f"{flagged}/{len(own)}", share, auc))
    return pd.DataFrame(rows, columns=["group", "people flagged", "share", "AUC by person"])


def by_hours(run: Run) -> pd.DataFrame:
    """How well a person is classed from one stretch of a recording, at whatever time of day."""
    predictions, rows = run.class_predictions, []
    table, segment_s = predictions.table, run.table("rejects").window_s.mean()
    since = table.start_s - table.groupby("record").start_s.transform("min")
    longest = since.groupby(table.patient).max().median() + segment_s
    for hours in (h for h in HOURS if 0.99 * segment_s <= h * 3600 <= 1.2 * longest):
        stretch = (since / (hours * 3600) + 1e-9).astype(int).rename("stretch")
        pooled = predictions.pool([table.patient, stretch])
        # The stub at a recording's end is no stretch of that length.
        pooled = pooled[pooled.windows >= pooled.windows.groupby("patient").transform("max") / 2]
        weights = 1 / pooled.windows.groupby("patient").transform("size")
        ill, scores = pooled.label == run.positive, pooled[f"p_{run.positive}"]
        auc = roc_auc_score(ill, scores, sample_weight=weights) if ill.nunique() > 1 else np.nan
        accuracy = np.average(pooled.predicted == pooled.label, weights=weights)
        rows.append((hours, accuracy, auc))
    return pd.DataFrame(rows, columns=["hours", "accuracy", "AUC"])


def _segment(run: Run) -> str:
    steps = run.config["preprocess"]
    return f"{steps['beats']} beats" if steps["beats"] else f"{steps['minutes']:g} minutes"


def _scores(run: Run) -> dict[str, str]:
    metrics, intervals = run.metrics, run.metrics["intervals"]
    by_person = metrics["patient_mean"]["auc"], intervals["patient_mean"]["auc"]
    tested = run.config["protocol"]["sources"]
    return {
        "data": run.data,
        "protocol": run.protocol + (f": {', '.join(tested)}" if tested else ""),
        "model": " ".join(
            [*(run.config[g]["name"] for g in ("model", "features")), run.info.variant]
        ).replace(f"experiment={run.info.experiment}", ""),
        "segment": _segment(run),
        "accuracy by segment": with_interval(metrics["accuracy"], intervals["accuracy"]),
        "AUC by person": with_interval(*by_person) or UNDEFINED,
        "people right": f"{metrics['patients_correct']}/{metrics['patients_total']}",
    }


def _beside_published(run: Run) -> dict[str, str] | None:
    found = PUBLISHED.get((run.config["cohort"]["name"], _segment(run)))
    if not found or run.info.leaks or run.protocol == "by_source":
        return None
    own, (accuracy, who, how) = _scores(run), found
    ours = {key: own[key] for key in ("data", "protocol", "model", "segment")}
    published = {"published": f"{accuracy:.3f}", "by": f"{who} ({how})"}
    return ours | {"ours": own["accuracy by segment"]} | published


def _auc(healthy: pd.Series, ill: pd.Series) -> str:
    wins = (np.sign(np.subtract.outer(ill.to_numpy(), healthy.to_numpy())) + 1) / 2
    draws = resample_patients(np.repeat([0, 1], wins.shape))
    samples = ((draws[:, : len(ill)] @ wins) * draws[:, len(ill) :]).sum(1) / wins.size
    return with_interval(wins.mean(), _pair(middle(samples)))


def _pair(interval: list[float]) -> tuple[float, float]:
    return interval[0], interval[1]


def _hours_figure(hours: pd.DataFrame, run: Run) -> Figure:
    page, axes = canvas(run.caption, (6, 3.8))
    for colour, score in zip(COLOURS, ("accuracy", "AUC"), strict=False):
        axes.semilogx(hours.hours, hours[score], "o-", color=colour, label=score)
    axes.minorticks_off()
    axes.set_xticks(hours.hours, [f"{h * 60:.0f} min" if h < 1 else f"{h:g}" for h in hours.hours])
    axes.set(title="By person, against hours of recording", xlabel="hours", ylim=(None, 1.01))
    axes.legend(frameon=False, loc="lower right")
    return page

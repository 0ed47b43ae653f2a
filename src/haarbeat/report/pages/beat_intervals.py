"""The part of a study's report on heart failure from beat intervals."""

import numpy as np
import pandas as pd

from haarbeat.evaluation.cases import Cases
from haarbeat.evaluation.configurations import Configuration
from haarbeat.evaluation.intervals import exact_interval
from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.picture import WIDTH, Picture, colour
from haarbeat.report.formatting import with_interval
from haarbeat.report.pages.leaderboard import Leaderboard
from haarbeat.report.pages.page import Section

BY_PERSON = "patient_mean.auc"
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


def has_chosen_measures(run: Run) -> bool:
    """Whether the run's measures were chosen with these people's scores in view."""
    return run.config["features"]["name"] == "hrv" and "chf2db" in run.info.sources


def section(boards: list[Leaderboard]) -> Section:
    page = Section("Heart failure from rhythm")
    if not (candidates := [entry.configuration for board in boards for entry in board.entries]):
        return page
    runs = [one.first for one in candidates]
    chosen = "Six of the measures were added with the scores of these people in view."
    page.text(
        "These models read only the intervals between beats. A person's probability is the mean",
        "over the segments of their recording.",
        "LEAKING runs say nothing about new people." * any(run.info.leaks for run in runs),
        chosen * any(map(has_chosen_measures, runs)),
    )
    page.figures(chart.draw() if (chart := _by_person(boards)).rows else None)
    caption = (
        "Scores with 95 % intervals. With three classes, the AUC is the mean over the classes."
    )
    page.table("rhythm", pd.DataFrame(map(_scores, candidates)), caption, "All scores")
    published = pd.DataFrame(filter(None, map(_beside_published, candidates)))
    caption = "Accuracy by segment. The published scores are from the papers' abstracts."
    page.table("rhythm-published", published, caption, "Published scores beside ours")
    for run in (run for run in runs if not run.positive):
        people = run.class_predictions.patients
        table = pd.crosstab(people.label, people.predicted)
        table = table.reindex(list(run.info.classes), columns=list(run.info.classes), fill_value=0)
        table = table.add_prefix("called ").rename_axis("class", columns=None).reset_index()
        page.table("rhythm-classes", table, words.source(run), "People by true and predicted class")
    if binary := [run for run in runs if run.positive]:
        run = max(binary, key=lambda r: (not r.info.leaks, r.metrics["patients_total"]))
        page.include(_in_detail(run), folded=True)
    return page


def _in_detail(run: Run) -> Section:
    part, hours = Section("By severity and by hours of recording", words.source(run)), by_hours(run)
    part.text(part.source)
    caption = f"The AUC is of each group against the class {run.info.classes[0]}."
    part.table("rhythm-severity", by_severity(run), caption)
    part.figures(_hours_figure(hours, run) if len(hours) else None)
    caption = "Scores from every stretch of that many hours, with each person counted once."
    part.table("rhythm-hours", hours.round(3), caption, "Hours of recording")
    return part


def _by_person(boards: list[Leaderboard]) -> Chart:
    """Chart several tests together, by the one score that suits them all."""
    groups: dict[str, list[ChartRow]] = {}
    for board in boards:
        heading = f"{words.capital(words.data(board.run.data))}; {words.protocol(board.run)}"
        for entry in board.entries:
            if not np.isnan(auc := entry.configuration.mean(BY_PERSON)):
                row = ChartRow(entry.name, auc, entry.configuration.interval(BY_PERSON))
                groups.setdefault(heading, []).append(row)
    caption = "The AUC by person, with its 95 % interval. The dashed line is guessing."
    title, warning = "How well do beat intervals rank people?", words.warning(b.run for b in boards)
    return Chart("rhythm", title, caption, "AUC", groups, {0.5: "--"}, warning)


def by_severity(run: Run) -> pd.DataFrame:
    """Return one row for each NYHA class, and for each class of the cohort that has none."""
    records = run.table("rejects").drop_duplicates("patient").set_index("patient")
    people = run.class_predictions.patients
    groups = records.reindex(people.index, columns=["group"]).group.astype(object).fillna("")
    scores, ill = people[f"p_{run.positive}"], people.label == run.positive
    rows = []
    for (is_ill, group), own in people.groupby([ill, groups.where(groups != "", people.label)]):
        flagged = int((own.predicted == run.positive).sum())
        share = with_interval(flagged / len(own), exact_interval(flagged, len(own)))
        auc = _auc(scores[~ill], scores[own.index]) if is_ill and not ill.all() else ""
        rows.append((group, f"{flagged}/{len(own)}", share, auc))
    return pd.DataFrame(rows, columns=["group", "people flagged", "share", "AUC by person"])


def by_hours(run: Run) -> pd.DataFrame:
    """Score people from one stretch of their recording, at any time of day."""
    from sklearn.metrics import roc_auc_score  # slow to import

    predictions, rows = run.class_predictions, []
    table, segment_s = predictions.table, run.table("rejects").window_s.mean()
    since = table.start_s - table.groupby("record").start_s.transform("min")
    longest = since.groupby(table.patient).max().median() + segment_s
    for hours in (h for h in HOURS if 0.99 * segment_s <= h * 3600 <= 1.2 * longest):
        stretch = (since / (hours * 3600) + 1e-9).astype(int).rename("stretch")
        pooled = predictions.pool([table.patient, stretch])
        # The short remainder at the end of a recording does not count.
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


def _scores(one: Configuration) -> dict[str, str]:
    run, tested = one.first, one.first.config["protocol"].get("sources")
    presets = (run.config[group]["name"] for group in ("model", "features"))
    return {
        "data": run.data,
        "protocol": run.protocol + (f": {', '.join(tested)}" if tested else ""),
        "model": " ".join([*presets, *words.overrides(run)]),
        "segment": _segment(run),
        "accuracy by segment": with_interval(one.mean("accuracy"), one.interval("accuracy")),
        "AUC by person": with_interval(one.mean(BY_PERSON), one.interval(BY_PERSON)),
        "people right": f"{one.mean('patients_correct'):.4g}/{one.mean('patients_total'):g}",
    }


def _beside_published(one: Configuration) -> dict[str, str] | None:
    run = one.first
    found = PUBLISHED.get((run.config["cohort"]["name"], _segment(run)))
    if not found or run.info.leaks or run.protocol == "by_source":
        return None
    own, (accuracy, who, how) = _scores(one), found
    ours = {key: own[key] for key in ("data", "protocol", "model", "segment")}
    published = {"published": f"{accuracy:.3f}", "by": f"{who} ({how})"}
    return ours | {"ours": own["accuracy by segment"]} | published


def _auc(healthy: pd.Series, ill: pd.Series) -> str:
    auc = Cases.binary(np.repeat([0, 1], [len(healthy), len(ill)]), np.r_[healthy, ill]).auc
    return with_interval(auc.value, auc.interval())


def _hours_figure(hours: pd.DataFrame, run: Run) -> Picture:
    caption = f"Scores by person, from one stretch of their recording. {words.source(run)}"
    picture = Picture("rhythm_hours", caption, (WIDTH, 3.4), words.warning([run]))
    axes, places = picture.add_panel(title="Scores by hours of recording"), np.log(hours.hours)
    for number, score in enumerate(("accuracy", "AUC")):
        axes.plot(places, hours[score], "o-", color=colour(number), label=score)
    axes.set_xticks(places, [f"{h * 60:.0f}\nmin" if h < 1 else f"{h:g}" for h in hours.hours])
    axes.set(xlabel="hours", ylim=(None, 1.01))
    axes.legend(frameon=False, loc="lower right")
    return picture

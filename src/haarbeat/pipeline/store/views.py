"""The saved views on which MLflow's page opens."""

import json
from collections import Counter
from typing import Any

from mlflow import MlflowClient

TAG = "mlflow.sharedViewState."
RUNS, ALL_RUNS, SWEEPS = "haarbeat-runs", "haarbeat-all-runs", "haarbeat-sweeps"
CURVES = "haarbeat-curves"
# Columns, with their widths.
NAME, CREATED = "attributes.`Run Name`", "runDateAndNestInfo"
SCORES = {"metrics.`auc`": 90, "metrics.`accuracy`": 110}
SETTINGS = {"params.`model`": 95, "params.`features`": 95, "params.`preprocess`": 110}
SETTINGS |= {"params.`protocol`": 110, "params.`features.level`": 120}
ORIGIN = {"attributes.`Dataset`": 200, "attributes.`Source`": 240, "attributes.`Models`": 320}
EXPERIMENTS = "params.model != '' AND tags.trial IS NULL AND tags.audit IS NULL"
NOT_LEAKING = f"{EXPERIMENTS} AND tags.leaks != 'True'"
BY_AUC, BY_TIME = "metrics.`auc`", "attributes.start_time"
BY_STATUS = "attributes.status"  # running ones first, and then the newest


def save_views(client: MlflowClient, experiment: str) -> None:
    """Write the views, replacing those of the same names."""
    # A leaking run would lead the ranking, so it is shown there only if there is no other run.
    honest = client.search_runs([experiment], NOT_LEAKING, max_results=1)
    ranked = NOT_LEAKING if honest else EXPERIMENTS
    columns = {NAME: 360, CREATED: 130} | SCORES | SETTINGS | ORIGIN
    sweep_columns = {NAME: 480, CREATED: 130} | SCORES | {"tags.`best_run`": 400}
    curves = _curve_charts(client, experiment)
    charts = _score_charts() + curves
    # In any order but that of time, MLflow lists a sweep's runs one by one.
    views = {
        RUNS: ("Runs by AUC", _view(columns, BY_AUC, ranked, charts)),
        ALL_RUNS: ("Runs by AUC, with leaking ones", _view(columns, BY_AUC, EXPERIMENTS, charts)),
        CURVES: ("Learning curves", _view(columns, BY_STATUS, "metrics.train_loss >= 0", curves)),
        SWEEPS: ("Sweeps", _view(sweep_columns, BY_TIME, "tags.sweep = 'True'", _score_charts())),
    }
    created = client.get_experiment(experiment).creation_time or 0
    for key, (name, state) in views.items():
        saved = {"name": name, "createdAt": created, "state": json.dumps(state)}
        client.set_experiment_tag(experiment, TAG + key, json.dumps(saved))


def opening_page(client: MlflowClient) -> str:
    """Save every experiment's views, and return the page of the one that has the newest run."""
    newest = {}
    for experiment in (found.experiment_id for found in client.search_experiments()):
        if runs := client.search_runs([experiment], "tags.owner != ''", max_results=1):
            newest[experiment] = runs[0].info.start_time
            save_views(client, experiment)
    # MLflow's front page opens on its language-model view, which shows no runs.
    if not newest:
        return "#/experiments?workflowType=machine_learning"
    latest = max(newest, key=newest.__getitem__)
    return f"#/experiments/{latest}/runs?workflowType=machine_learning&viewStateShareKey={RUNS}"


def _score_charts() -> list[dict[str, Any]]:
    return [_chart("BAR", "Scores", column.split("`")[1]) for column in SCORES]


def _curve_charts(client: MlflowClient, experiment: str) -> list[dict[str, Any]]:
    keys = ["train_loss", "validation_loss", "validation_auc"]
    if client.search_runs([experiment], "metrics.validation_macro_auc >= 0", max_results=1):
        keys.append("validation_macro_auc")  # the validation score of multi-label runs
    line = {"xAxisKey": "step", "scaleType": "linear", "xAxisScaleType": "linear"}
    line |= {"selectedXAxisMetricKey": "", "yAxisKey": "metric"}
    return [
        _chart("LINE", "Learning curves", key) | line | {"lineSmoothness": 0, "range": {}}
        for key in keys
    ]


def _chart(kind: str, section: str, key: str) -> dict[str, Any]:
    chart = {"type": kind, "uuid": key, "metricKey": key, "metricSectionId": section}
    return chart | {"deleted": False, "isGenerated": False}


def _view(
    widths: dict[str, int], order: str, search: str, charts: list[dict[str, Any]]
) -> dict[str, Any]:
    counts = Counter(chart["metricSectionId"] for chart in charts)
    section = {"display": True, "isReordered": False, "cardHeight": 400}
    return {
        "orderByKey": order,
        "orderByAsc": False,
        "searchFilter": search,
        "selectedColumns": [column for column in widths if column not in (NAME, CREATED)],
        "columnOrder": list(widths),
        "columnWidths": widths,
        "runsHiddenMode": "FIRST_20_RUNS",
        "compareRunSections": [
            section | {"uuid": name, "name": name, "columns": min(count, 3)}
            for name, count in counts.items()
        ],
        "compareRunCharts": charts,
        "autoRefreshEnabled": True,
    }

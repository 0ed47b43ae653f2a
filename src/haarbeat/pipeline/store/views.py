"""The saved views on which MLflow's page opens."""

import json
from typing import Any

from mlflow import MlflowClient

TAG = "mlflow.sharedViewState."
RUNS, SWEEPS = "haarbeat-runs", "haarbeat-sweeps"
# Columns, with their widths.
NAME, CREATED = "attributes.`Run Name`", "runDateAndNestInfo"
SCORES = {"metrics.`accuracy`": 110, "metrics.`auc`": 90}
SETTINGS = {"params.`model`": 95, "params.`features`": 95, "params.`preprocess`": 110}
SETTINGS |= {"params.`protocol`": 110, "params.`features.level`": 120}
ORIGIN = {"attributes.`Dataset`": 200, "attributes.`Source`": 240, "attributes.`Models`": 320}


def save_views(client: MlflowClient, experiment: str) -> None:
    # In any order but that of time, MLflow lists a sweep's runs one by one.
    runs = _view({NAME: 360, CREATED: 130} | SCORES | SETTINGS | ORIGIN) | {
        "orderByKey": "metrics.`accuracy`",
        "searchFilter": "params.model != '' AND tags.trial IS NULL AND tags.audit IS NULL",
    }
    sweeps = _view({NAME: 480, CREATED: 130} | SCORES | {"tags.`best_run`": 400}) | {
        "orderByKey": "attributes.start_time",
        "searchFilter": "tags.sweep = 'True'",
    }
    for key, name, state in ((RUNS, "Runs by accuracy", runs), (SWEEPS, "Sweeps", sweeps)):
        created = client.get_experiment(experiment).creation_time or 0
        saved = {"name": name, "createdAt": created, "state": json.dumps(state)}
        client.set_experiment_tag(experiment, TAG + key, json.dumps(saved))


def opening_page(client: MlflowClient) -> str:
    """That of the experiment which has the newest run. All with a run get their views."""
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


def _view(widths: dict[str, int]) -> dict[str, Any]:
    section = {"uuid": "scores", "name": "Scores", "display": True, "isReordered": False}
    chart = {"type": "BAR", "metricSectionId": "scores", "deleted": False, "isGenerated": False}
    return {
        "orderByAsc": False,
        "selectedColumns": [column for column in widths if column not in (NAME, CREATED)],
        "columnOrder": list(widths),
        "columnWidths": widths,
        "runsHiddenMode": "FIRST_20_RUNS",
        "compareRunSections": [section | {"columns": 2, "cardHeight": 400}],
        "compareRunCharts": [
            chart | {"uuid": column, "metricKey": column.split("`")[1]} for column in SCORES
        ],
    }

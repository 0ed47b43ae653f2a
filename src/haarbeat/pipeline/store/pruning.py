"""What the workspace's MLflow store holds that no run needs.

Deleting a run in MLflow only hides it. Its files stay until they are pruned here.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import ViewType

from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.store.connection import open_store
from haarbeat.pipeline.store.workspace import Workspace


@dataclass(frozen=True)
class DeletedRun:
    """A run that the user deleted in MLflow, with its logged models and their size in bytes."""

    run_id: str
    name: str
    model_ids: tuple[str, ...]
    size: int


def deleted_runs(workspace: Workspace) -> list[DeletedRun]:
    """Return the deleted runs, except those that a registered model came from."""
    if not workspace.database.exists():
        return []
    with open_store(workspace, workspace.store_uri) as client:
        versions = _all_pages(client.search_model_versions)
        sources = " ".join(f"{version.run_id} {version.source}" for version in versions)
        found = [_describe(run, workspace.store / "artifacts") for run in _deleted(client)]
    return [run for run in found if not any(key in sources for key in (run.run_id, *run.model_ids))]


def purge(workspace: Workspace, runs: list[DeletedRun]) -> None:
    """Remove these runs and their files for good, with MLflow's own `gc` command."""
    if not runs:
        return
    uri, models = workspace.store_uri, [model for run in runs for model in run.model_ids]
    options = ["--backend-store-uri", uri, "--tracking-uri", uri]
    options += ["--run-ids", ",".join(run.run_id for run in runs)]
    options += ["--logged-model-ids", ",".join(models)] if models else []
    with open_store(workspace, uri) as client:
        _refuse_unlisted_runs(client, runs)
        for model in models:
            client.delete_logged_model(model)
    command = [sys.executable, "-m", "mlflow", "gc", *options]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        cause = done.stderr.strip().split("\n")[-1]
        raise HaarbeatError(f"`mlflow gc` could not remove the deleted runs: {cause}")


def _refuse_unlisted_runs(client: MlflowClient, runs: list[DeletedRun]) -> None:
    """`mlflow gc` also removes every run of a deleted experiment, whichever runs it is given."""
    listed = {run.run_id for run in runs}
    for run in _deleted(client):
        experiment = client.get_experiment(run.info.experiment_id)
        if run.info.run_id not in listed and experiment.lifecycle_stage == "deleted":
            raise HaarbeatError(
                f"a registered model comes from the deleted MLflow experiment {experiment.name}: "
                "restore the experiment, or delete that model, before pruning"
            )


def _deleted(client: MlflowClient) -> Iterator[Any]:
    for experiment in _all_pages(client.search_experiments, view_type=ViewType.ALL):
        yield from _all_pages(
            client.search_runs,
            experiment_ids=[experiment.experiment_id],
            run_view_type=ViewType.DELETED_ONLY,
        )


def _describe(run: Any, artifacts: Path) -> DeletedRun:
    models = tuple(output.model_id for output in run.outputs.model_outputs)
    folders = [artifacts / run.info.run_id, *(artifacts / "models" / model for model in models)]
    files = (file for folder in folders for file in folder.rglob("*") if file.is_file())
    size = sum(file.stat().st_size for file in files)
    return DeletedRun(run.info.run_id, run.info.run_name, models, size)


def _all_pages(search: Callable[..., Any], **arguments: Any) -> Iterator[Any]:
    page = search(**arguments)
    yield from page
    while page.token:
        page = search(**arguments, page_token=page.token)
        yield from page

"""Recording runs in MLflow."""

import json
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import (
    Dataset,
    DatasetInput,
    InputTag,
    LoggedModelOutput,
    Metric,
    Param,
    RunTag,
    ViewType,
)

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import warn
from haarbeat.pipeline.store.connection import (
    TrackingError,
    explained_errors,
    is_server,
    open_store,
    store_address,
    store_lock,
)
from haarbeat.pipeline.store.names import MAX_NAME, flatten, run_name, source_tags, valid_keys
from haarbeat.pipeline.store.run_locks import RunLocks
from haarbeat.pipeline.store.workspace import Workspace

__all__ = ["EpochLogger", "Tracker", "source_tags"]

KIND = {"mlflow.experimentKind": "custom_model_development"}
History = Sequence[Mapping[str, float]]  # one row per epoch


@dataclass
class EpochLogger:
    """Logs each epoch to a run while it trains. It can be sent to a worker process."""

    uri: str
    run_id: str
    failed: bool = False

    def __call__(self, epoch: int, row: Mapping[str, float]) -> None:
        if self.failed:
            return
        try:
            with explained_errors(self.uri):
                MlflowClient(self.uri).log_batch(self.run_id, _metrics(row, epoch))
        except TrackingError as error:
            self.failed = True
            warn(f"{error}. Training continues without live curves")


class Tracker:
    """One experiment in an MLflow store. Creating it checks that the store can be used."""

    def __init__(self, workspace: Workspace, uri: str | None, name: str, tidy: bool = True) -> None:
        self.uri = store_address(workspace, uri)
        self.store, self.locks = workspace.store, RunLocks(workspace.store)
        artifacts = None if is_server(self.uri) else (workspace.store / "artifacts").as_uri()
        with open_store(workspace, self.uri) as self.client:
            found = self.client.get_experiment_by_name(name)
            if found and found.lifecycle_stage == "deleted":
                raise HaarbeatError(
                    f"the MLflow experiment {name} is deleted: restore it, "
                    "or set tracking.experiment"
                )
            self.experiment = (
                found.experiment_id
                if found
                else self.client.create_experiment(name, artifacts, KIND)
            )
            if is_server(self.uri):  # MLflow 2 has no logged models, and would fail after training
                self.client.search_logged_models([self.experiment], max_results=1)
        if tidy:  # a sweep's jobs leave this to their parent
            self._end_abandoned()

    def _end_abandoned(self) -> None:
        """Mark as KILLED the runs whose process died before it could end them."""
        query = f"attributes.status = 'RUNNING' AND tags.owner LIKE '{self.locks.prefix}%'"
        with explained_errors(self.uri):
            for run in self.client.search_runs([self.experiment], query):
                run_id, gone = run.info.run_id, self.locks.is_gone(run.data.tags["owner"])
                # Its owner may have ended it and left since the search.
                if gone and self.client.get_run(run_id).info.status == "RUNNING":
                    self.end(run_id, "KILLED")

    def has_run(self, run_id: str) -> bool:
        """Whether this run, or a complete copy of it, is in the experiment, even as deleted."""
        copied = f"tags.original_run_id = '{run_id}' AND attributes.status = 'FINISHED'"
        with explained_errors(self.uri):
            return any(
                self.client.search_runs([self.experiment], query, ViewType.ALL, max_results=1)
                for query in (f"attributes.run_id = '{run_id}'", copied)
            )

    def start(self, name: str, tags: Mapping[str, Any], parent: str | None, owner: str) -> str:
        tags = {**tags, "mlflow.parentRunId": parent, "owner": owner}
        text = {key: str(value) for key, value in tags.items() if value is not None}
        name = run_name(name, bool(tags.get("leaks")))
        with explained_errors(self.uri):
            run = self.client.create_run(self.experiment, tags=text, run_name=name)
        return run.info.run_id

    def end(self, run_id: str, status: str) -> None:
        with explained_errors(self.uri):
            self.client.set_terminated(run_id, status)

    @contextmanager
    def run(self, name: str, tags: Mapping[str, Any], parent: str | None = None) -> Iterator[str]:
        with self.locks.new() as owner:
            run_id = self.start(name, tags, parent, owner)
            try:
                yield run_id
            except BaseException as error:
                # Later lines may list a user's files, whose names may be people's.
                cause = str(error).split("\n")[0][:1000]
                with suppress(TrackingError):
                    self.log_tags(run_id, {"error": cause or type(error).__name__})
                    self.end(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
                raise
            self.end(run_id, "FINISHED")

    def log_tags(self, run_id: str, tags: Mapping[str, str]) -> None:
        self._log(run_id, tags=[RunTag(key, value) for key, value in tags.items() if value])

    def log_settings(self, run_id: str, settings: Mapping[str, Any]) -> None:
        flat = flatten(settings)
        names = valid_keys(flat)
        params = [Param(names[key].removesuffix(".name"), str(flat[key])) for key in flat]
        self._log(run_id, params=params)

    def log_metrics(
        self,
        run_id: str,
        metrics: Mapping[str, Any],
        history: History = (),
        model_id: str | None = None,
    ) -> None:
        """Log the scores, and those epochs of `history` that were not logged live."""
        scores = {_final_name(key): value for key, value in flatten(metrics).items()}
        numbers = _metrics(scores, 0, model_id)
        logged = self._logged_epochs(run_id, history)
        for epoch, row in enumerate(history):
            numbers += [] if epoch in logged else _metrics(row, epoch)
        self._log(run_id, metrics=numbers)

    def log_dataset(
        self, run_id: str, about: Mapping[str, Any], profile: Mapping[str, Any]
    ) -> None:
        """`about` is a run's run.json. No signal goes into the store."""
        origin = json.dumps({"tags": {"databases": ", ".join(about["sources"])}})
        dataset = Dataset(
            about["cohort"], about["data_digest"], "code", origin, profile=json.dumps(profile)
        )
        context = InputTag("mlflow.data.context", "train and test")
        # Two jobs would both find a dataset new, and one would fail to add it.
        with explained_errors(self.uri), store_lock(self.store):
            self.client.log_inputs(run_id, [DatasetInput(dataset, [context])])

    @contextmanager
    def logged_model(self, run_id: str, name: str, folder: Path) -> Iterator[str]:
        """Yield a new model's id, and store the folder as that model when the block ends."""
        name = re.sub(r"[/:.%\"']", "_", name)[:MAX_NAME]
        with explained_errors(self.uri):
            model_id = self.client.create_logged_model(self.experiment, name, run_id).model_id
            yield model_id
            self.client.log_model_artifacts(model_id, str(folder))
            self.client.finalize_logged_model(model_id, "READY")
            self.client.log_outputs(run_id, [LoggedModelOutput(model_id, 0)])

    def log_file(self, run_id: str, file: Path) -> None:
        with explained_errors(self.uri):
            self.client.log_artifact(run_id, str(file))

    def log_folder(self, run_id: str, folder: Path, left_out: Sequence[str] = ()) -> None:
        """Log what is in the folder, except hidden files and the names in `left_out`."""
        with explained_errors(self.uri):
            for path in sorted(folder.glob("[!.]*")):
                if path.is_file():
                    self.client.log_artifact(run_id, str(path))
                elif path.name not in left_out:
                    self.client.log_artifacts(run_id, str(path), path.name)

    def _logged_epochs(self, run_id: str, history: History) -> set[int]:
        if not history or not (first := _metrics(history[0], 0)):
            return set()
        with explained_errors(self.uri):
            return {metric.step for metric in self.client.get_metric_history(run_id, first[0].key)}

    def _log(self, run_id: str, **entities: Any) -> None:
        with explained_errors(self.uri):
            self.client.log_batch(run_id, **entities)


def _metrics(values: Mapping[str, Any], step: int, model_id: str | None = None) -> list[Metric]:
    numbers = {
        key: value
        for key, value in values.items()
        if isinstance(value, int | float) and not isinstance(value, bool) and key != "epoch"
    }
    names, now = valid_keys(numbers), int(time.time() * 1000)
    return [Metric(names[key], value, now, step, model_id) for key, value in numbers.items()]


def _final_name(key: str) -> str:
    """Tell the saved model's `validation.loss` apart from the curve `validation_loss`."""
    return re.sub(r"^validation\.", "saved_model.validation_", key)

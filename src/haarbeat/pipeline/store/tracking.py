"""MLflow: where runs are compared."""

import json
import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import (
    Dataset,
    DatasetInput,
    InputTag,
    LoggedModelOutput,
    Metric,
    Param,
    RunTag,
)
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from haarbeat.cohorts.download.transport import public
from haarbeat.core.errors import HaarbeatError, needs
from haarbeat.core.settings import shown
from haarbeat.pipeline.store.run_locks import RunLocks
from haarbeat.pipeline.store.workspace import Workspace

KIND = {"mlflow.experimentKind": "custom_model_development"}


class TrackingError(HaarbeatError):
    """MLflow does not answer, or refuses."""


@contextmanager
def open_store(workspace: Workspace, uri: str) -> Iterator[MlflowClient]:
    """One process at a time: jobs that start together would race on the first migration."""
    logging.getLogger("mlflow").setLevel(logging.ERROR)
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    # No connection stays open, since a forked worker must not share one.
    os.environ.setdefault("MLFLOW_SQLALCHEMYSTORE_POOLCLASS", "NullPool")
    with _plain_errors(uri), needs("cluster"), _lock(workspace.store):
        if uri == workspace.store_uri and not workspace.database.exists():
            _create_store(workspace.database)
        yield MlflowClient(uri)


class Tracker:
    def __init__(self, workspace: Workspace, uri: str | None, name: str) -> None:
        self.uri = uri or os.getenv("MLFLOW_TRACKING_URI") or workspace.store_uri
        self.store, self.locks = workspace.store, RunLocks(workspace.store)
        served = self.uri.startswith(("http", "databricks"))
        artifacts = None if served else (workspace.store / "artifacts").as_uri()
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
        self.end_abandoned()

    def end_abandoned(self) -> None:
        """A process that was killed could not end its runs."""
        query = f"attributes.status = 'RUNNING' AND tags.owner LIKE '{self.locks.prefix}%'"
        with self._plain_errors():
            for run in self.client.search_runs([self.experiment], query):
                run_id, gone = run.info.run_id, self.locks.is_gone(run.data.tags["owner"])
                # Its owner may have ended it and left since the search.
                if gone and self.client.get_run(run_id).info.status == "RUNNING":
                    self.end(run_id, "KILLED")

    def start(self, name: str, tags: Mapping[str, Any], parent: str | None, owner: str) -> str:
        tags = {**tags, "mlflow.parentRunId": parent, "owner": owner}
        text = {key: str(value) for key, value in tags.items() if value is not None}
        with self._plain_errors():
            run = self.client.create_run(self.experiment, tags=text, run_name=name[:250])
        return run.info.run_id

    def end(self, run_id: str, status: str) -> None:
        with self._plain_errors():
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
        params = [Param(key.removesuffix(".name"), str(value)) for key, value in flat.items()]
        self._log(run_id, params=params)

    def log_metrics(
        self, run_id: str, metrics: Mapping[str, Any], history: Sequence[Mapping[str, float]] = ()
    ) -> None:
        now = int(time.time() * 1000)
        numbers = [
            Metric("".join(c if c.isalnum() or c in "._-" else "_" for c in key), value, now, i)
            for i, values in [(0, flatten(metrics)), *enumerate(history)]
            for key, value in values.items()
            if isinstance(value, int | float) and not isinstance(value, bool)
        ]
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
        with self._plain_errors(), _lock(self.store):
            self.client.log_inputs(run_id, [DatasetInput(dataset, [context])])

    @contextmanager
    def logged_model(self, run_id: str, name: str, folder: Path) -> Iterator[str]:
        """Yields the model's id. The folder is stored as it is afterwards."""
        name = re.sub(r"[/:.%\"']", "_", name)[:250]
        with self._plain_errors():
            model_id = self.client.create_logged_model(self.experiment, name, run_id).model_id
            yield model_id
            self.client.log_model_artifacts(model_id, str(folder))
            self.client.finalize_logged_model(model_id, "READY")
            self.client.log_outputs(run_id, [LoggedModelOutput(model_id, 0)])

    def log_file(self, run_id: str, file: Path) -> None:
        with self._plain_errors():
            self.client.log_artifact(run_id, str(file))

    def log_folder(self, run_id: str, folder: Path) -> None:
        with self._plain_errors():
            self.client.log_artifacts(run_id, str(folder))

    def _log(self, run_id: str, **entities: Any) -> None:
        with self._plain_errors():
            self.client.log_batch(run_id, **entities)

    def _plain_errors(self) -> AbstractContextManager[None]:
        return _plain_errors(self.uri)


def source_tags(overrides: Sequence[str], commit: str | None) -> dict[str, str | None]:
    """What MLflow shows as a run's source: the command that makes it again."""
    return {
        "mlflow.source.name": f"haarbeat run {shown(overrides)}".strip()[:1000],
        "mlflow.source.type": "LOCAL",
        "mlflow.source.git.commit": commit,
    }


@contextmanager
def _plain_errors(uri: str) -> Iterator[None]:
    try:
        yield
    except (MlflowException, SQLAlchemyError, OSError) as error:
        code = getattr(error, "error_code", None) or getattr(error, "strerror", None)
        local = uri.startswith("sqlite")
        remedy = "check that its folder is writable and has space" if local else "start it"
        raise TrackingError(
            f"MLflow at {public(uri)} cannot be used ({code or type(error).__name__}): "
            f"{remedy}, or change tracking.uri"
        ) from error


def _lock(store: Path) -> FileLock:
    store.mkdir(exist_ok=True)
    return FileLock(store / ".lock")


def _create_store(file: Path) -> None:
    """Elsewhere first, since MLflow cannot finish a migration that was killed."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch, file.name)
        MlflowClient(f"sqlite:///{draft.as_posix()}").search_experiments()
        shutil.copyfile(draft, file.with_suffix(".draft"))
    file.with_suffix(".draft").replace(file)


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        inner = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{key}.") if inner else {f"{prefix}{key}": value}
    return flat

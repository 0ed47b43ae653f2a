"""MLflow: where runs are compared."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException

from haarbeat.cohorts.transport import public
from haarbeat.errors import HaarbeatError
from haarbeat.pipeline.config import SCIENCE, Config
from haarbeat.pipeline.workspace import Workspace

KIND = {"mlflow.experimentKind": "custom_model_development"}


class Tracker:
    def __init__(self, workspace: Workspace, config: Config) -> None:
        logging.getLogger("mlflow").setLevel(logging.ERROR)
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
        os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
        uri = config.tracking.uri or os.environ.get("MLFLOW_TRACKING_URI") or workspace.store_uri
        served = uri.startswith(("http", "databricks"))
        artifacts = None if served else (workspace.store / "artifacts").as_uri()
        name = config.tracking.experiment + "-simulated" * config.simulated
        workspace.store.mkdir(exist_ok=True)
        try:
            # Jobs that start together would race on the store's first migration.
            with FileLock(workspace.store / ".lock"):
                self.client = MlflowClient(uri)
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
        except MlflowException as error:
            raise HaarbeatError(
                f"MLflow at {public(uri)} cannot be used ({error.error_code}): start it, "
                "or change tracking.uri"
            ) from error

    def start(self, name: str, tags: Mapping[str, Any], parent: str | None = None) -> str:
        tags = {**tags, "mlflow.parentRunId": parent}
        text = {key: str(value) for key, value in tags.items() if value is not None}
        return self.client.create_run(self.experiment, tags=text, run_name=name).info.run_id

    @contextmanager
    def run(self, name: str, tags: Mapping[str, Any], parent: str | None = None) -> Iterator[str]:
        run_id = self.start(name, tags, parent)
        try:
            yield run_id
        except BaseException as error:
            # Later lines may list a user's files, whose names may be people's.
            cause = str(error).split("\n")[0][:1000]
            self.client.set_tag(run_id, "error", cause or type(error).__name__)
            self.client.set_terminated(
                run_id, "FAILED" if isinstance(error, Exception) else "KILLED"
            )
            raise
        self.client.set_terminated(run_id)

    def log_settings(self, run_id: str, config: Config) -> None:
        unread = {"train"} if config.model.kind == "estimator" else set()
        flat = flatten(config.model_dump(mode="json", include=SCIENCE - unread))
        params = [Param(key.removesuffix(".name"), str(value)) for key, value in flat.items()]
        self.client.log_batch(run_id, params=params)

    def log_metrics(
        self, run_id: str, metrics: Mapping[str, Any], history: Sequence[Mapping[str, float]] = ()
    ) -> None:
        now = int(time.time() * 1000)
        self.client.log_batch(
            run_id,
            [
                Metric("".join(c if c.isalnum() or c in "._-" else "_" for c in key), value, now, i)
                for i, values in [(0, flatten(metrics)), *enumerate(history)]
                for key, value in values.items()
                if isinstance(value, int | float) and not isinstance(value, bool)
            ],
        )

    def log_folder(self, run_id: str, folder: Path) -> None:
        self.client.log_artifacts(run_id, str(folder))


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        inner = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{key}.") if inner else {f"{prefix}{key}": value}
    return flat

"""Opening an MLflow store, and explaining why one cannot be used."""

import logging
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from omegaconf import OmegaConf
from sqlalchemy.exc import SQLAlchemyError

from haarbeat.cohorts.download.transport import public
from haarbeat.core.errors import HaarbeatError, needs
from haarbeat.pipeline.store.relocation import update_artifact_paths
from haarbeat.pipeline.store.workspace import Workspace

ENVIRONMENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # MLflow's own default waits four minutes
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool",  # forked workers must not share a connection
}
LOGIN = "set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"
# The first pattern that matches MLflow's error gives the cause and the remedy.
CAUSES = {
    r"out-of-date database schema|Can't locate revision": (
        "its database is from another version of MLflow. If that version is older, back the "
        "database up and run `mlflow db upgrade '{uri}'`. If it is newer, upgrade MLflow"
    ),
    r"UNAUTHENTICATED|error code 401": f"it asks for a valid login (401). To log in, {LOGIN}",
    r"PERMISSION_DENIED|error code 403": "it refuses this user or host name (403). Ask for access",
    r"ENDPOINT_NOT_FOUND|error code 40[45]|not in a valid JSON format": (
        "it is not a server of MLflow 3 or later. Check the address, or upgrade the server"
    ),
    r"SSLError": "its certificate is not trusted. Set MLFLOW_TRACKING_SERVER_CERT_PATH",
    r"too many 5\d\d|error code 5\d\d": "the server reports an internal error. See its log",
    r"ConnectionPool|Connection (refused|aborted)|timeout exception": (
        "it does not answer. Start the server, or check the address"
    ),
    r"not a database|malformed": "its database is damaged. Restore it, or move it away",
    r"database is locked": "another program has locked its database. Close that program",
    r"disk is full|No space left|quota exceeded": "the disk is full. Free some space",
    r"readonly database|unable to open database|Permission denied|Read-only file system": (
        "its folder is not writable. Check the permissions"
    ),
}


class TrackingError(HaarbeatError):
    """MLflow does not answer, or refuses a request."""


def store_address(workspace: Workspace, configured: str | None = None) -> str:
    """Return `tracking.uri` if it is set, else MLFLOW_TRACKING_URI, else the workspace's store."""
    return configured or os.getenv("MLFLOW_TRACKING_URI") or workspace.store_uri


def configured_store(workspace: Workspace) -> str:
    """Return the address of the store in which this workspace's runs are recorded by default."""
    settings = OmegaConf.load(workspace.conf / "config.yaml")
    return store_address(workspace, OmegaConf.select(settings, "tracking.uri"))


def is_server(uri: str) -> bool:
    return uri.startswith(("http", "databricks"))


@contextmanager
def open_store(workspace: Workspace, uri: str) -> Iterator[MlflowClient]:
    """Yield a client. The workspace's own store is created, or repaired after a move, as needed.

    One process enters at a time, since jobs that start together would race to create the tables.
    """
    logging.getLogger("mlflow").setLevel(logging.ERROR)
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    with explained_errors(uri), needs("cluster"), store_lock(workspace.store):
        own = _is_own_store(workspace, uri)
        if own and not workspace.database.exists():
            _create_store(workspace.database)
        client = MlflowClient(uri)
        if own:
            update_artifact_paths(workspace.database)
        yield client


@contextmanager
def explained_errors(uri: str) -> Iterator[None]:
    """Turn a failure of the store at `uri` into a TrackingError with its cause and remedy."""
    try:
        yield
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
        text = f"{getattr(error, 'error_code', '')} {error}"
        known = (cause for pattern, cause in CAUSES.items() if re.search(pattern, text))
        cause = next(known, "").format(uri=public(uri))
        cause = cause or public(str(error).strip().split("\n")[0])[:300].rstrip(".")
        raise TrackingError(
            f"MLflow at {public(uri)} cannot be used: {cause}. "
            "tracking.uri or MLFLOW_TRACKING_URI chooses another store"
        ) from error


def store_lock(store: Path) -> FileLock:
    store.mkdir(exist_ok=True)
    return FileLock(store / ".lock")


def _is_own_store(workspace: Workspace, uri: str) -> bool:
    """A user may give the workspace's store by a relative path, as MLflow's manual does."""
    typed = Path(uri.removeprefix("sqlite:///"))
    return uri == workspace.store_uri or typed.resolve() == workspace.database.resolve()


def _create_store(file: Path) -> None:
    """Build it in another folder first, since MLflow cannot finish an interrupted migration."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch, file.name)
        MlflowClient(f"sqlite:///{draft.as_posix()}").search_experiments()
        shutil.copyfile(draft, file.with_suffix(".draft"))
    file.with_suffix(".draft").replace(file)

"""Models that MLflow holds: a run's, a logged one, or a registered one."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from haarbeat.core.errors import HaarbeatError

REMEDIES = {
    "runs": "give a run's folder",
    "models": "register one, and name it as models:/NAME@ALIAS or models:/NAME/VERSION",
}


def model_uri(name: str) -> str | None:
    """None if it is no name of MLflow's."""
    run = re.fullmatch(r"(?:runs:/)?([0-9a-f]{32})(?:/model)?", name)
    if run and not Path(name).exists():
        return f"runs:/{run[1]}/model"
    return name if name.startswith(("models:/", "runs:/")) else None


@contextmanager
def downloaded(uri: str, store_uri: str) -> Iterator[Path]:
    import mlflow
    from mlflow.exceptions import MlflowException

    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    absent = HaarbeatError(f"MLflow has no model for {uri}: {REMEDIES[uri.partition(':')[0]]}")
    if store_uri.startswith("sqlite:///") and not Path(store_uri[len("sqlite:///") :]).exists():
        raise absent
    before = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    with TemporaryDirectory() as scratch:
        mlflow.set_tracking_uri(store_uri)  # its look-up of a model's name reads no argument
        try:
            folder = mlflow.artifacts.download_artifacts(uri, dst_path=scratch)
        except (MlflowException, OSError) as error:
            raise absent from error
        finally:
            mlflow.set_tracking_uri(before)  # type: ignore[arg-type]
        yield Path(folder)

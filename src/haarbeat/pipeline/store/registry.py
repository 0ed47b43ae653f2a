"""Models that MLflow holds: a run's, a logged one, or a registered one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from haarbeat.core.errors import HaarbeatError
from haarbeat.inference import prediction
from haarbeat.inference.bundle import Bundle
from haarbeat.pipeline.store.workspace import Workspace

REMEDIES = {
    "runs": "give a run's folder",
    "models": "register one, and name it as models:/NAME@ALIAS or models:/NAME/VERSION",
}
ABSENT = (
    r"RESOURCE_DOES_NOT_EXIST|INVALID_PARAMETER_VALUE|Not a proper|No such (file|artifact)"
    r"|please ensure that the path is correct"
)


def load_model(folder: str | PathLike[str] | None = None, *, trust_code: bool = False) -> Bundle:
    """Open a model once, for many calls of `predict`.

    Args:
        folder: The folder of a bundle or of a run, the name of a shipped model (`transfer` is the
            default), or a model in MLflow: `models:/NAME@ALIAS`, `models:/NAME/VERSION` or a run's
            id. A folder that holds a model comes before a shipped model of the same name.
        trust_code: Whether to run a user's own code in the bundle. Without it, such a bundle is
            refused.

    Returns:
        The model, for the `model` argument of `predict`.

    Examples:
        >>> model = haarbeat.load_model("screening")
        >>> haarbeat.predict("holter.edf", model=model).windows_used
        10
    """
    if not (uri := model_uri(str(folder or ""))):
        return prediction.load_model(folder, trust_code=trust_code)
    with downloaded(uri) as copy:
        return prediction.load_model(copy, trust_code=trust_code)


def model_uri(name: str) -> str | None:
    """Return the MLflow URI that `name` stands for, or None if it is not one of MLflow's names."""
    run = re.fullmatch(r"(?:runs:/)?([0-9a-f]{32})(?:/model)?", name)
    if run and not Path(name).exists():
        return f"runs:/{run[1]}/model"
    return name if name.startswith(("models:/", "runs:/")) else None


@contextmanager
def downloaded(uri: str, store_uri: str | None = None) -> Iterator[Path]:
    """Yield a temporary folder with the model. The default store is the one that runs use."""
    import mlflow  # slow to import
    from mlflow.exceptions import MlflowException

    from haarbeat.pipeline.store.connection import configured_store, explained_errors, open_store

    workspace = Workspace.find()
    store_uri = store_uri or configured_store(workspace)
    absent = HaarbeatError(f"MLflow has no model for {uri}: {REMEDIES[uri.partition(':')[0]]}")
    if store_uri == workspace.store_uri and not workspace.database.exists():
        raise absent
    with open_store(workspace, store_uri) as client:
        client.search_experiments(max_results=1)  # so that a failing server is named as the cause
    before = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    with TemporaryDirectory() as scratch:
        mlflow.set_tracking_uri(store_uri)  # MLflow looks up a model's name only in this store
        with explained_errors(store_uri):
            try:
                folder = mlflow.artifacts.download_artifacts(uri, dst_path=scratch)
            except (MlflowException, OSError) as error:
                if re.search(ABSENT, f"{getattr(error, 'error_code', '')} {error}"):
                    raise absent from error
                raise
            finally:
                mlflow.set_tracking_uri(before)  # type: ignore[arg-type]
        yield Path(folder)

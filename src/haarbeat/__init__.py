"""Study heart failure and CAD in ECG. For research: haarbeat never diagnoses."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from haarbeat.core.errors import HaarbeatError

if TYPE_CHECKING:
    from haarbeat.api.auditing import audit
    from haarbeat.api.evaluating import evaluate
    from haarbeat.api.integer_haar import IntegerHaar
    from haarbeat.api.reading import read
    from haarbeat.api.runs import load_run, load_windows, run, validate
    from haarbeat.inference.prediction import Prediction, predict
    from haarbeat.pipeline.store.registry import load_model

# Set before MLflow is imported, and inherited by every worker and by DVC.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("DVC_NO_ANALYTICS", "true")

__version__ = "0.3.0"
__all__ = [
    "HaarbeatError",
    "IntegerHaar",
    "Prediction",
    "__version__",
    "audit",
    "evaluate",
    "load_model",
    "load_run",
    "load_windows",
    "predict",
    "read",
    "run",
    "validate",
]
_MODULES = {
    "read": "api.reading",
    "IntegerHaar": "api.integer_haar",
    "evaluate": "api.evaluating",
    "audit": "api.auditing",
    **dict.fromkeys(["load_windows", "run", "validate", "load_run"], "api.runs"),
    "load_model": "pipeline.store.registry",
    **dict.fromkeys(["predict", "Prediction"], "inference.prediction"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command's help needs no NumPy."""
    if name not in _MODULES:
        raise AttributeError(f"module 'haarbeat' has no attribute {name!r}")
    return getattr(import_module(f"haarbeat.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

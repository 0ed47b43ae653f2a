"""Study heart failure and CAD in ECG. For research: haarbeat never diagnoses."""

import os
from typing import TYPE_CHECKING, Any

from haarbeat.core.errors import HaarbeatError

if TYPE_CHECKING:
    from haarbeat.inference.prediction import Prediction, load_model, predict

# Set before MLflow is imported, and inherited by every worker and by DVC.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("DVC_NO_ANALYTICS", "true")

__version__ = "0.1.0"
__all__ = ["HaarbeatError", "Prediction", "__version__", "load_model", "predict"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command's help needs no NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'haarbeat' has no attribute {name!r}")
    from haarbeat.inference import prediction

    return getattr(prediction, name)

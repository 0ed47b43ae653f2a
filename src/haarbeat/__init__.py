"""Study heart failure in ECG. For research: haarbeat never diagnoses."""

import os

# Set before MLflow is imported, and inherited by every worker and by DVC.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("DVC_NO_ANALYTICS", "true")

__version__ = "0.1.0"

"""The same bundle as an MLflow model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat import __version__
from haarbeat.errors import HaarbeatError
from haarbeat.export.bundle import Bundle
from haarbeat.recording import Recording


def add_flavour(folder: Path) -> None:
    from mlflow import pyfunc
    from mlflow.models import Model

    description = Model(metadata={"haarbeat_version": __version__})
    pyfunc.add_to_model(description, loader_module=__name__)
    description.save(str(folder / "MLmodel"))


@dataclass(frozen=True)
class _Pyfunc:
    bundle: Bundle

    def predict(self, model_input: Any) -> pd.DataFrame:
        """From {"signal": (leads, samples) in mV, "fs": hertz} to one row a window."""
        if not isinstance(model_input, dict) or not {"signal", "fs"} <= set(model_input):
            raise HaarbeatError('pass {"signal": an array (leads, samples), "fs": its rate in Hz}')
        signal = np.asarray(model_input["signal"], float)
        return self.bundle.table(Recording.from_array(signal, float(model_input["fs"])))


def _load_pyfunc(path: str) -> _Pyfunc:
    return _Pyfunc(Bundle.load(Path(path)))

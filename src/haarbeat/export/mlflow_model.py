"""The same bundle as an MLflow model."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat import __version__
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import warn
from haarbeat.core.recording import Recording
from haarbeat.inference.bundle import Bundle


def add_flavour(folder: Path) -> None:
    from mlflow import pyfunc
    from mlflow.models import Model

    description = Model(metadata={"haarbeat_version": __version__})
    pyfunc.add_to_model(description, loader_module=__name__, model_config={"trust_code": False})
    description.save(str(folder / "MLmodel"))


def describe_logged(folder: Path, run_id: str, model_id: str, classes: Sequence[str]) -> None:
    """Give a bundle what MLflow asks of a logged model: its ids, and a signature."""
    from mlflow.models import Model, ModelSignature
    from mlflow.types.schema import AnyType, Array, ColSpec, DataType, Schema

    inputs = [
        # MLflow would check a typed signal number by number, and refuse a whole number as a rate.
        ColSpec(Array(AnyType()), "signal"),
        ColSpec(AnyType(), "fs"),
        ColSpec(Array(DataType.string), "leads", required=False),
    ]
    outputs = [ColSpec("double", "start_s"), ColSpec("string", "rejected")]
    outputs += [ColSpec("double", f"p_{name}", required=False) for name in classes]
    description = Model.load(str(folder))
    description.signature = ModelSignature(Schema(inputs), Schema(outputs))  # type: ignore[arg-type]
    description.run_id, description.model_id = run_id, model_id
    description.save(str(folder / "MLmodel"))


@dataclass(frozen=True)
class _Pyfunc:
    bundle: Bundle

    def predict(self, model_input: Any) -> pd.DataFrame:
        """Score {"signal": (leads, samples) in mV, "fs": hertz}, and return one row per window.

        A further key, "leads", may name the rows.
        """
        if isinstance(model_input, pd.DataFrame) and len(model_input) == 1:  # as a signature casts
            model_input = model_input.iloc[0].dropna().to_dict()
        if not isinstance(model_input, dict) or not {"signal", "fs"} <= set(model_input):
            raise HaarbeatError('pass {"signal": an array (leads, samples), "fs": its rate in Hz}')
        signal = np.asarray(model_input["signal"], float)
        fs, names = float(model_input["fs"]), list(model_input.get("leads", ()))
        if names and len(names) != len(np.atleast_2d(signal)):
            raise HaarbeatError(
                '"leads" must name each row of "signal": correct it, or leave it out'
            )
        chosen = self.bundle.choose_leads(Recording.from_array(signal, fs, names))
        for note in chosen.notes:
            warn(note)
        return self.bundle.table(chosen.recording)


def _load_pyfunc(path: str, model_config: dict[str, Any] | None = None) -> _Pyfunc:
    return _Pyfunc(Bundle.load(Path(path), bool((model_config or {}).get("trust_code"))))

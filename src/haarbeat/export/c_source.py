"""The C export: haarbeat.h and haarbeat.c, from a prepared window to a class."""

from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_text
from haarbeat.export.c_network import network_parts
from haarbeat.export.c_tree import tree_parts
from haarbeat.export.description import describe
from haarbeat.export.reference import Reference
from haarbeat.features.grid import band_channels
from haarbeat.features.sets import Coefficients, Samples
from haarbeat.models.estimator import Estimator
from haarbeat.models.spec import MLDA_RNN

MODELS = {
    "sklearn.tree.DecisionTreeClassifier": "tree",
    "haarbeat.models.dnn.dnn": "dnn",
    MLDA_RNN: "mlda_rnn",
    "haarbeat.models.cnn.Cnn": "cnn",
    "haarbeat.models.cadnet.cadnet": "cadnet",
    "haarbeat.models.cad_12lead.cad_12lead": "cad_12lead",
    "haarbeat.models.haarnet.HaarNet": "haarnet",
    "haarbeat.models.encoder.Transfer": "transfer",
}
# A sample's type in C, and that of a difference of two.
TYPES = {
    "float32": ("float", "float"),
    "int16": ("int16_t", "int32_t"),
    "int32": ("int32_t", "int64_t"),
}


def write_c(reference: Reference, folder: Path) -> dict[str, Any]:
    """Write the two files, and return their description."""
    recipe, classifier = reference.recipe, reference.bundle.classifier
    _refuse_unsupported(reference)
    about, (_, leads, samples) = describe(reference, "c"), reference.windows.shape
    sample, coefficient = TYPES[reference.windows.dtype.name]
    values = {
        "notice": about["notice"],
        "model": MODELS[recipe.model.target],
        "classes": recipe.classes,
        "binary": recipe.is_binary,
        "threshold": _float_from(recipe.decision.threshold),
        "sample": sample,
        "coefficient": coefficient,
        "leads": leads,
        "samples": samples,
        "channels": reference.features.shape[2],
        "steps": reference.features.shape[3],
        "layout": _layout(recipe.features, samples)
        if isinstance(recipe.features, Coefficients)
        else None,
    }
    if isinstance(classifier, Estimator):
        values |= tree_parts(classifier.estimator, recipe.decision)
    elif reference.network:
        values |= network_parts(reference.network, recipe.decision)
    for name in ("haarbeat.h", "haarbeat.c"):
        write_text(folder / name, _templates.get_template(name).render(values))
    about["input"] = {
        "name": "window",
        "meaning": "one prepared window: apply `preprocess`; the C code computes `features`",
        "type": reference.windows.dtype.name,
        "axes": ["leads", "samples"],
        "shape": [leads, samples],
    }
    return about


def _refuse_unsupported(reference: Reference) -> None:
    model, features = reference.recipe.model, reference.recipe.features
    if model.kind == "estimator" and reference.recipe.multilabel:
        raise HaarbeatError("only a network can be exported to C for multi-label data: train one")
    if model.target not in MODELS:
        raise HaarbeatError(
            f"model={model.name} has no C form: train one of {', '.join(MODELS.values())}"
            + (", or use --format onnx" if model.kind == "network" else "")
        )
    haar = isinstance(features, Coefficients) and features.wavelet == "integer_haar"
    if not haar and not isinstance(features, Samples):
        raise HaarbeatError(
            "these features have no C form: train on features=raw, or on ca, cd, ca_cd or "
            "multiscale with features.wavelet=integer_haar"
        )


def _layout(features: Coefficients, samples: int) -> list[tuple[int, int, int, int]]:
    """Return each channel's level, whether it is a detail band, its stride and its start."""
    deepest = features.level
    bands = {"ca": [(deepest, 0)], "cd": [(deepest, 1)]}
    bands["finer"] = [(level, 1) for level in range(deepest - 1, 0, -1)]
    steps, channels = -(-samples // 2**deepest), []
    for level, detail in (band for name in features.bands for band in bands[name]):
        width = band_channels(-(-samples // 2**level), steps)
        channels += [(level, detail, width, start) for start in range(width)]
    return channels


def _float_from(threshold: float) -> np.float32:
    """Return the smallest float32 that is at or above a threshold."""
    nearest = np.float32(threshold)
    return nearest if float(nearest) >= threshold else np.nextafter(nearest, np.float32(np.inf))


def _c_float(value: float) -> str:
    """Nine significant digits identify a float32 exactly."""
    return f"{float(np.float32(value)):#.9g}f"


def _c_string(text: str) -> str:
    """A bundle may come from anyone, so its text must never be able to act as code."""
    plain = (chr(b) if bytes([b]).isalnum() or b in b" _-" else f"\\{b:03o}" for b in text.encode())
    return f'"{"".join(plain)}"'


_templates = Environment(
    loader=PackageLoader("haarbeat.export"),
    undefined=StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_templates.filters |= {"c_float": _c_float, "c_string": _c_string}

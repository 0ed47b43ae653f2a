"""The ONNX export: one file, checked in ONNX Runtime."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.export.description import describe
from haarbeat.export.graph import INPUT, OPSET, OUTPUT, to_graph
from haarbeat.export.reference import Reference

FILE = "model.onnx"


def write_onnx(reference: Reference, folder: Path) -> dict[str, Any]:
    """Write and check the file, and return its description."""
    recipe = reference.recipe
    if reference.network is None:
        raise HaarbeatError(
            f"model={recipe.model.name} is not a network, so it has no ONNX form: use --format c "
            "for a tree, or `haarbeat predict --model` for any model"
        )
    free_axes = ["windows"] if recipe.leads else ["windows", "leads"]
    about = describe(reference, "onnx") | {"opset": OPSET}
    about["input"] = {
        "name": INPUT,
        "meaning": "features of prepared windows: apply `preprocess`, then `features`",
        "type": "float32",
        "axes": ["windows", "leads", "channels", "steps"],
        "shape": [None] * len(free_axes) + list(reference.features.shape[len(free_axes) :]),
    }
    graph = to_graph(reference.network, recipe.decision, free_axes)
    # The file may be copied without export.json, and must still say that it is SIMULATED.
    graph.metadata_props.add(key="haarbeat", value=json.dumps(about))
    onnx.save(graph, folder / FILE)
    answers = run_onnx(folder / FILE, reference.features)
    return about | {"checks": {"onnxruntime": reference.check("the ONNX file", answers)}}


def run_onnx(file: Path, features: Array) -> Array:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(file, options, providers=["CPUExecutionProvider"])
    return session.run([OUTPUT], {INPUT: features.astype(np.float32)})[0]

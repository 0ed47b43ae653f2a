"""A network in C: emx-onnx-cgen's weights and operators, called on one static arena.

The generator's own entry function gives every tensor its own memory, on the heap or the stack. It
is read here for the order of the calls, and left out.
"""

import math
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import onnx
import onnxruntime
from emx_onnx_cgen.compiler import Compiler, CompilerOptions

from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.decision import Decision
from haarbeat.export.arena import Step, plan
from haarbeat.export.graph import INPUT, to_graph
from haarbeat.models.network import Network

RESHAPES = {"Reshape", "Flatten", "Squeeze", "Unsqueeze", "Identity"}
ELEMENTWISE = {"Add", "Sub", "Mul", "Div", "Neg", "Relu", "Sigmoid", "Tanh"}


def network_parts(network: Network, decision: Decision) -> dict[str, Any]:
    """Return the values that templates/network.c needs."""
    source = _compiler().compile(_folded(to_graph(network, decision, free_axes=())))
    operators, _, entry = source.partition("\nvoid network(")
    kinds = dict(re.findall(r"\* Node (\d+):\n \* OpType: (\w+)", operators))
    calls = re.findall(r"^ +(node(\d+)_\w+)\((.*)\);$", entry, re.MULTILINE)
    if not calls or len(calls) != len(kinds):
        raise HaarbeatError("this emx-onnx-cgen writes C in an unknown layout: install version 1.4")
    sizes = {INPUT: network.blank().numel()} | {
        name: math.prod(map(int, re.findall(r"\d+", shape)))
        for name, shape in re.findall(r"^ +float (\w+)(\S*);$", entry, re.MULTILINE)
    }
    steps = [Step([INPUT])]
    for _, number, arguments in calls:
        tensors = [name for name in arguments.split(", ") if name in sizes]
        steps.append(Step(tensors, kinds[number] in RESHAPES | ELEMENTWISE))
    offsets = plan(sizes, steps)

    statements = []
    for function, number, arguments in calls:
        places = [f"AT({offsets[a]})" if a in offsets else a for a in arguments.split(", ")]
        if not (kinds[number] in RESHAPES and places[0] == places[-1]):
            statements.append(f"{function}({', '.join(places)});")
    return {
        "operators": _private(operators),
        "statements": statements,
        "arena": max(offset + sizes[name] for name, offset in offsets.items()),
        "input_offset": offsets[INPUT],
    }


def _folded(graph: onnx.ModelProto) -> onnx.ModelProto:
    """Fold the arithmetic on shapes, since the generator needs every size as a constant."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.intra_op_num_threads = 1
    with tempfile.TemporaryDirectory() as scratch:
        options.optimized_model_filepath = str(Path(scratch) / "folded.onnx")
        onnxruntime.InferenceSession(graph.SerializeToString(), options, ["CPUExecutionProvider"])
        graph = onnx.load(options.optimized_model_filepath)
    # ONNX Runtime spells out a GRU's default direction, which the generator then misreads.
    for node in graph.graph.node:
        for default in [a for a in node.attribute if (a.name, a.s) == ("direction", b"forward")]:
            node.attribute.remove(default)
    return graph


def _private(operators: str) -> str:
    """Remove the global names, which could clash with those of the firmware."""
    operators = operators.partition("\n_Bool network_load(")[0]  # it has nothing to load
    return re.sub(r"(?m)^extern .*\n", "", operators).replace("\nconst ", "\nstatic const ")


@cache
def _compiler() -> Compiler:
    """The compiler is cached, since it takes seconds to read its templates."""
    options = CompilerOptions(
        model_name="network",
        restrict_arrays=False,  # an output may share memory with its input
        large_temp_threshold_bytes=0,  # no malloc
        large_weight_threshold=0,  # no file of weights
    )
    return Compiler(options)

"""A network as an ONNX graph, from unscaled features to calibrated probabilities."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import onnx
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from haarbeat.evaluation.decision import FLOOR, Decision
from haarbeat.models.network import Network

INPUT, OUTPUT = "features", "probabilities"
OPSET = 17


def to_graph(network: Network, decision: Decision, free_axes: Sequence[str]) -> onnx.ModelProto:
    """`free_axes` names the input's first axes, which then take any size."""
    whole, file = _Calibrated(network, decision).eval(), io.BytesIO()
    axes = {INPUT: dict(enumerate(free_axes)), OUTPUT: dict(enumerate(free_axes[:1]))}
    with warnings.catch_warnings(), torch.no_grad(), _Traceable():
        # The tracer warns about possible errors, which the later check against Python would find.
        warnings.simplefilter("ignore")
        whole(network.blank())
        # The exporter built on torch.export takes a hundred times as long over a GRU.
        torch.onnx.export(
            whole,
            (network.blank(),),
            file,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=OPSET,
            input_names=[INPUT],
            output_names=[OUTPUT],
            dynamic_axes=axes,
        )
    graph = onnx.load_from_string(file.getvalue())
    # The tracer loses the number of classes after a reshape.
    windows, classes = graph.graph.output[0].type.tensor_type.shape.dim
    classes.dim_value = network.shape["classes"]
    if not free_axes:
        windows.dim_value = 1
    return graph


class _Calibrated(nn.Module):
    def __init__(self, network: Network, decision: Decision) -> None:
        super().__init__()
        self.network, self.platt = network, None
        if decision.weights is not None:
            self.platt = nn.Linear(len(decision.weights), len(decision.weights))
            self.platt.load_state_dict(
                {"weight": torch.tensor(decision.weights), "bias": torch.tensor(decision.bias)}
            )

    def forward(self, features: Tensor) -> Tensor:
        logits = self.network(features)
        if self.platt is not None:
            logits = self.platt(logits.log_softmax(1).clamp(min=math.log(FLOOR)))
        return logits.sigmoid() if self.network.multilabel else logits.softmax(1)


class _Traceable(TorchFunctionMode):
    """Rewrites what the tracer cannot export: `.mT`, and the image networks' resizing.

    Resizing is linear and treats each axis alone, so it is two products with matrices. A first call
    outside the trace finds them, and the trace then takes them as constants.
    """

    def __init__(self) -> None:
        super().__init__()
        self.matrices: dict[tuple[Any, int], Tensor] = {}

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if func == Tensor.mT.__get__:  # type: ignore[attr-defined]
            return args[0].transpose(-2, -1)
        if func not in (functional.interpolate, functional.adaptive_avg_pool2d):
            return func(*args, **kwargs)
        image, *rest = args

        def matrix(length: int) -> Tensor:
            if (func, length) not in self.matrices:
                stripes = torch.eye(length)[None, :, None, :].expand(-1, -1, 2, -1)
                self.matrices[func, length] = func(stripes, *rest, **kwargs)[0, :, 0].contiguous()
            return self.matrices[func, length]

        return matrix(int(image.shape[2])).T @ image @ matrix(int(image.shape[3]))

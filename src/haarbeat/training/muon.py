"""Muon (Jordan et al. 2024): momentum whose step for each weight matrix is made orthogonal."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

MOMENTUM = 0.9
NEWTON_SCHULZ = 3.4445, -4.775, 2.0315
ADAMW_SIZE = 0.2  # the usual RMS of AdamW's step, so that both take one learning rate


class Muon(torch.optim.AdamW):
    """Muon for the hidden layers' weights, and AdamW without decay for the last layer and the rest.

    torch's own takes no convolution, and works in bfloat16, which most CPUs only emulate.
    """

    def __init__(self, network: nn.Module, lr: float, weight_decay: float) -> None:
        layers = (m for m in network.modules() if isinstance(m, nn.Linear | nn.Conv1d | nn.Conv2d))
        hidden = [layer.weight for layer in layers][:-1]
        others = [p for p in network.parameters() if all(p is not weight for weight in hidden)]
        groups: list[dict[str, Any]] = [
            {"params": hidden, "weight_decay": weight_decay},
            {"params": others},
        ]
        super().__init__(groups, lr, weight_decay=0, fused=True)

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss, hidden = closure and closure(), self.param_groups[0]
        with torch.no_grad():
            for weight in (weight for weight in hidden["params"] if weight.grad is not None):
                state = self.state[weight]
                state.setdefault("step", torch.tensor(0.0))  # AdamW looks for it in a checkpoint
                mean = state.setdefault("momentum", torch.zeros_like(weight))
                ahead = weight.grad.lerp(mean.lerp_(weight.grad, 1 - MOMENTUM), MOMENTUM).flatten(1)
                size = hidden["lr"] * ADAMW_SIZE * max(ahead.shape) ** 0.5
                weight.mul_(1 - hidden["lr"] * hidden["weight_decay"])
                weight.sub_(orthogonal(ahead).reshape(weight.shape), alpha=size)
                weight.grad = None  # so that AdamW passes it over
        super().step()
        return loss


def orthogonal(matrix: Tensor) -> Tensor:
    """The same singular vectors, with every singular value brought near 1."""
    if len(matrix) > matrix.shape[1]:
        return orthogonal(matrix.T).T
    a, b, c = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix

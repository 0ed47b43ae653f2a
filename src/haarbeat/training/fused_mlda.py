"""MLDA-RNN for the trainer on a CPU: the same function of the same weights, but for rounding.

torch has no fused GRU for CPUs. It records some ten small operations at each step, and they cost
several times what the matrix products do. Here the network is one operation on one parameter.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from haarbeat.core.recording import Array
from haarbeat.models.mlda_rnn import MldaRnn
from haarbeat.training import fused_loops as loops


class FusedMlda(nn.Module):
    """The network's weights become views of this one's parameter, so training this trains it.

    A backward pass is that of the latest forward pass, and gives no gradient for the features.
    """

    def __init__(self, network: MldaRnn) -> None:
        super().__init__()
        self.weights = nn.Parameter(parameters_to_vector(network.parameters()))
        vector_to_parameters(self.weights.data, network.parameters())
        self.gradient = torch.zeros_like(self.weights)
        self.encoders = [_Gru(gru, self.gradient) for gru in network.encoders]
        self.over_time = [_Attention(attention, self.gradient) for attention in network.over_time]
        self.over_leads = _Attention(network.over_leads, self.gradient)
        self.head = _Linear(network.head, self.gradient)

    def forward(self, features: Tensor) -> Tensor:
        return _Operation.apply(self.weights, self, features.numpy())

    def logits(self, features: Array) -> Array:
        leads = zip(features.transpose(1, 3, 2, 0), self.encoders, self.over_time, strict=True)
        summaries = [attention.forward(gru.forward(lead)) for lead, gru, attention in leads]
        return self.head.forward(self.over_leads.forward(np.stack(summaries))).T

    def backward(self, d_logits: Array) -> Tensor:
        self.gradient.zero_()
        d_summaries = self.over_leads.backward(self.head.backward(d_logits.T))
        for d_lead, gru, attention in zip(d_summaries, self.encoders, self.over_time, strict=True):
            gru.backward(attention.backward(d_lead))
        return self.gradient.clone()


class _Operation(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, _weights: Tensor, fused: FusedMlda, features: Array) -> Tensor:
        context.fused = fused
        return torch.from_numpy(fused.logits(features))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        return context.fused.backward(gradients[0].numpy()), None, None


class _Layer:
    """Views of a module's weights, and of their places in the whole gradient."""

    def __init__(self, module: nn.Module, gradient: Tensor) -> None:
        self.weights = tuple(weight.detach().numpy() for weight in module.parameters())
        self.gradients = tuple(
            gradient.as_strided(weight.shape, weight.stride(), weight.storage_offset()).numpy()
            for weight in module.parameters()
        )


class _Linear(_Layer):
    def forward(self, inputs: Array) -> Array:
        self.inputs = inputs
        return self.weights[0] @ inputs + self.weights[1][:, None]

    def backward(self, d_outputs: Array) -> Array:
        self.gradients[0][:], self.gradients[1][:] = d_outputs @ self.inputs.T, d_outputs.sum(1)
        return self.weights[0].T @ d_outputs


class _Attention(_Layer):
    def forward(self, items: Array) -> Array:
        mean, keys, shares = loops.attend(items, *self.weights)
        self.kept = items, mean, keys, shares
        return mean

    def backward(self, d_mean: Array) -> Array:
        return loops.attend_back(d_mean, *self.kept, self.weights, self.gradients)


class _Gru(_Layer):
    """A step multiplies one matrix by its terms: the last state, a one for the bias, and the input.

    The input's part of the candidate stays apart, since the reset gate does not scale it.
    """

    def forward(self, inputs: Array) -> Array:
        """The states are the first rows of each step of the result."""
        input_weight, state_weight, input_bias, state_bias = self.weights
        (steps, channels, windows), hidden = inputs.shape, state_weight.shape[1]
        of_input = np.column_stack([input_bias, input_weight])
        matrix = np.column_stack([state_weight, state_bias, np.zeros_like(input_weight)])
        matrix[: 2 * hidden, hidden:] += of_input[: 2 * hidden]
        terms = np.empty((steps + 1, hidden + 1 + channels, windows), np.float32)
        terms[0], terms[:, hidden], terms[:-1, hidden + 1 :] = 0, 1, inputs
        self.kept = terms, *loops.recur(terms, matrix, of_input[2 * hidden :])
        return terms[1:]

    def backward(self, d_states: Array) -> None:
        hidden = d_states.shape[1]
        d_matrix, d_candidate = loops.recur_back(d_states, *self.kept, self.weights[1])
        d_input = np.vstack([d_matrix[: 2 * hidden, hidden:], d_candidate])
        parts = d_input[:, 1:], d_matrix[:, :hidden], d_input[:, 0], d_matrix[:, hidden]
        for gradient, part in zip(self.gradients, parts, strict=True):
            gradient[:] = part

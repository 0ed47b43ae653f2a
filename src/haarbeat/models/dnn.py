"""Nigam's dense network. Two logits under softmax equal its one sigmoid."""

from collections.abc import Sequence
from itertools import pairwise

from torch import nn


def dnn(leads: int, channels: int, steps: int, classes: int, hidden: Sequence[int]) -> nn.Module:
    widths = [leads * channels * steps, *hidden]
    layers = [layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(nn.Flatten(), *layers, nn.Linear(widths[-1], classes))

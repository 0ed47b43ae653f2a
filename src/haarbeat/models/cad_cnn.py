"""Phoemsuk's large 1D-CNN: 8,439,426 parameters on one lead of 250 samples."""

from collections import OrderedDict
from collections.abc import Sequence
from itertools import pairwise

from torch import nn

from haarbeat.models.layers import LongConv, stack_leads


def cad_cnn(
    leads: int,
    channels: int,
    steps: int,
    classes: int,
    widths: Sequence[int],
    kernel: int,
    pool: int,
    dense: int,
    dropouts: Sequence[float],
    dense_dropout: float,
) -> nn.Module:
    layers = OrderedDict(stack=stack_leads())
    for i, (before, after) in enumerate(pairwise([leads * channels, *widths])):
        dropout = nn.Dropout(dropouts[i] if i < len(dropouts) else 0)
        layers[f"conv{i + 1}"] = nn.Sequential(LongConv(before, after, kernel), nn.ReLU(), dropout)
    pool = min(pool, steps)
    layers["dense"] = nn.Sequential(
        nn.MaxPool1d(pool),
        nn.Flatten(),
        nn.Linear(widths[-1] * (steps // pool), dense),
        nn.ReLU(),
        nn.Dropout(dense_dropout),
    )
    layers["head"] = nn.Linear(dense, classes)
    return nn.Sequential(layers)

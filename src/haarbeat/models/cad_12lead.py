"""Phoemsuk's depthwise network with squeeze and excitation. The widths are ours."""

from collections import OrderedDict
from collections.abc import Sequence
from itertools import pairwise

from torch import nn

from haarbeat.models.layers import Mean, Residual, SqueezeExcite, projection, stack_leads

KERNEL, SQUEEZE = 3, 8


def cad_12lead(
    leads: int,
    channels: int,
    steps: int,
    classes: int,
    stem: int,
    widths: Sequence[int],
    dense: int,
    dropout: float,
) -> nn.Module:
    layers = OrderedDict(stack=stack_leads(steps, 2 << len(widths)))
    layers["stem"] = nn.Sequential(
        nn.Conv1d(leads * channels, stem, KERNEL, padding=KERNEL // 2),
        nn.BatchNorm1d(stem),
        nn.ReLU(),
        nn.MaxPool1d(2),
        nn.Dropout(dropout),
    )
    for number, (before, after) in enumerate(pairwise([stem, *widths]), 1):
        layers[f"block{number}"] = nn.Sequential(
            Residual(
                nn.Conv1d(before, before, KERNEL, padding=KERNEL // 2, groups=before),
                nn.BatchNorm1d(before),
                nn.ReLU(),
                nn.Conv1d(before, after, 1),
                shortcut=projection(before, after),
            ),
            nn.ReLU(),
            SqueezeExcite(after, max(1, after // SQUEEZE)),
            nn.MaxPool1d(2),
            nn.Dropout(dropout),
        )
    layers["dense"] = nn.Sequential(Mean(), nn.Linear([stem, *widths][-1], dense), nn.ReLU())
    layers["head"] = nn.Linear(dense, classes)
    return nn.Sequential(layers)

"""ShuffleNetV1 (Zhang et al. 2018) with three groups, in one dimension."""

import torch
from torch import Tensor, nn

from haarbeat.models.layers import Mean, normed_conv, stack_leads

GROUPS, STEM = 3, 24
STAGES = ((240, 4), (480, 8), (960, 4))  # width, units


class Unit(nn.Module):
    """Where it widens it also halves the length, and its input joins the output."""

    def __init__(self, before: int, after: int) -> None:
        super().__init__()
        inner, self.widens = after // 4, after > before
        self.reduce = normed_conv(before, inner, groups=1 if before == STEM else GROUPS)
        self.expand = nn.Sequential(
            normed_conv(inner, inner, 3, 1 + self.widens, inner, nn.Identity),
            normed_conv(inner, after - before * self.widens, groups=GROUPS, activation=nn.Identity),
        )
        self.pool = nn.AvgPool1d(3, 2, 1)

    def forward(self, maps: Tensor) -> Tensor:
        shuffled = self.reduce(maps).unflatten(1, (GROUPS, -1)).transpose(1, 2).flatten(1, 2)
        branch = self.expand(shuffled)
        return (torch.cat([self.pool(maps), branch], 1) if self.widens else maps + branch).relu()


def shufflenet(leads: int, channels: int, steps: int, classes: int) -> nn.Module:
    before = STEM
    stem = nn.Sequential(normed_conv(leads * channels, before, 3, 2), nn.MaxPool1d(3, 2, 1))
    layers = [stack_leads(), stem]
    for width, count in STAGES:
        layers.append(nn.Sequential(*(Unit(width if i else before, width) for i in range(count))))
        before = width
    return nn.Sequential(*layers, nn.Sequential(Mean(), nn.Linear(before, classes)))

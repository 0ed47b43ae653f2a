"""SqueezeNet 1.1 (Iandola et al. 2016) in one dimension.

It has batch normalisation and no ReLU on its logits; the original often never leaves chance.
"""

import torch
from torch import Tensor, nn

from haarbeat.models.layers import Mean, normed_conv, stack_leads

STAGES = ((128, 128), (256, 256), (384, 384, 512, 512))


class Fire(nn.Module):
    def __init__(self, before: int, after: int) -> None:
        super().__init__()
        self.squeeze = normed_conv(before, after // 8)
        self.expand = nn.ModuleList(normed_conv(after // 8, after // 2, k) for k in (1, 3))

    def forward(self, maps: Tensor) -> Tensor:
        squeezed = self.squeeze(maps)
        return torch.cat([expand(squeezed) for expand in self.expand], 1)


def squeezenet(leads: int, channels: int, steps: int, classes: int) -> nn.Module:
    before = 64
    layers = [stack_leads(), normed_conv(leads * channels, before, 3, 2)]
    for widths in STAGES:
        fires = map(Fire, (before, *widths), widths)
        layers.append(nn.Sequential(nn.MaxPool1d(3, 2, 1), *fires))
        before = widths[-1]
    head = nn.Sequential(nn.Dropout(0.5), Mean(), nn.Linear(before, classes))
    return nn.Sequential(*layers, head)

"""Phoemsuk's CADNet: 2,586 parameters on one lead of 250 samples."""

from collections import OrderedDict

from torch import nn

from haarbeat.models.layers import Swap, stack_leads

FIRST_KERNEL, POOL, SECOND_KERNEL, SECOND_WIDTH = 28, 3, 8, 8
SHORTEST = FIRST_KERNEL - 1 + POOL * SECOND_KERNEL


def cadnet(
    leads: int, channels: int, steps: int, classes: int, filters: int, dropout: float, pooling: bool
) -> nn.Module:
    encoding = nn.Conv1d(leads * channels, filters, FIRST_KERNEL)
    layers = OrderedDict(
        stack=stack_leads(steps, SHORTEST),
        encoding=nn.Sequential(encoding, nn.ReLU(), nn.Dropout(dropout)),
    )
    width, steps = filters, max(steps, SHORTEST) - FIRST_KERNEL + 1
    if pooling:
        width, steps = SECOND_WIDTH, steps // POOL - SECOND_KERNEL + 1
        layers["pooling"] = nn.Sequential(
            nn.MaxPool1d(POOL),
            nn.Conv1d(filters, width, SECOND_KERNEL),
            nn.ReLU(),
            Swap(),
            nn.LayerNorm(width),
        )
    layers["head"] = nn.Sequential(nn.Flatten(), nn.Linear(width * steps, classes))
    return nn.Sequential(layers)

"""Nigam's multi-lead diagnostic attention RNN. The sizes in conf/ are ours."""

from typing import NamedTuple

import torch
from torch import Tensor, nn


class Attended(NamedTuple):
    logits: Tensor  # (windows, classes)
    time_weights: Tensor  # (windows, leads, steps)
    lead_weights: Tensor  # (windows, leads)


class Attention(nn.Module):
    """A learned weighted mean over the second-to-last axis, and its weights."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.score = nn.Sequential(nn.Linear(width, width), nn.Tanh(), nn.Linear(width, 1, False))

    def forward(self, items: Tensor) -> tuple[Tensor, Tensor]:
        weights = self.score(items).softmax(-2)
        return (weights * items).sum(-2), weights.squeeze(-1)


class MldaRnn(nn.Module):
    def __init__(self, leads: int, channels: int, steps: int, classes: int, hidden: int) -> None:
        super().__init__()
        self.encoders = nn.ModuleList(
            nn.GRU(channels, hidden, batch_first=True) for _ in range(leads)
        )
        self.over_time = nn.ModuleList(Attention(hidden) for _ in range(leads))
        self.over_leads = Attention(hidden)
        self.head = nn.Linear(hidden, classes)

    def attend(self, features: Tensor) -> Attended:
        leads = zip(features.transpose(2, 3).unbind(1), self.encoders, self.over_time, strict=True)
        summaries, time_weights = zip(
            *(attention(encoder(lead)[0]) for lead, encoder, attention in leads), strict=True
        )
        summary, lead_weights = self.over_leads(torch.stack(summaries, 1))
        return Attended(self.head(summary), torch.stack(time_weights, 1), lead_weights)

    def forward(self, features: Tensor) -> Tensor:
        return self.attend(features).logits

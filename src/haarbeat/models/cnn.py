"""A small convolutional network that scores each lead alone, so any number of leads will do."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from haarbeat.models.architecture import Architecture


class Cnn(Architecture):
    any_leads = True

    def __init__(
        self,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        widths: Sequence[int],
        kernel: int,
    ) -> None:
        super().__init__()
        self.encoder = nn.Sequential(
            *(
                nn.Sequential(
                    nn.Conv1d(before, after, kernel, stride=2, padding=kernel // 2, bias=False),
                    nn.BatchNorm1d(after),
                    nn.ReLU(),
                )
                for before, after in pairwise([channels, *widths])
            )
        )
        self.head = nn.Linear(2 * widths[-1], classes)

    def forward(self, features: Tensor) -> Tensor:
        """Logits by lead while training, so that no lead leans on another; else their mean."""
        if self.training:
            return self._by_lead(features).transpose(1, 2)
        # Scoring both signs makes the polarity irrelevant exactly, not just on average.
        return (self._by_lead(features) + self._by_lead(-features)).mean(1) / 2

    def _by_lead(self, features: Tensor) -> Tensor:
        maps = self.encoder(features.flatten(0, 1))
        logits = self.head(torch.cat([maps.mean(-1), maps.amax(-1)], -1))
        return logits.reshape(features.shape[0], features.shape[1], -1)

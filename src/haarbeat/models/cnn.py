"""A small convolutional network."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from haarbeat.models.leadwise import Leadwise


class Cnn(Leadwise):
    def __init__(
        self,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        widths: Sequence[int],
        kernel: int,
        pool: str,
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
        self.add_head(2 * widths[-1], classes, pool)

    def encode(self, leads: Tensor) -> Tensor:
        maps = self.encoder(leads)
        return torch.cat([maps.mean(-1), maps.amax(-1)], -1)

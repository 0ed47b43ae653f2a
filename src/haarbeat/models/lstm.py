"""Darmawahyuni et al. 2020: stacked LSTMs with one time step, whose input is the whole window."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn


class Lstm(nn.Module):
    def __init__(
        self, leads: int, channels: int, steps: int, classes: int, hidden: Sequence[int]
    ) -> None:
        super().__init__()
        widths = [leads * channels * steps, *hidden]
        # One step from a zero state is one call of a cell.
        self.cells = nn.ModuleList(nn.LSTMCell(*pair) for pair in pairwise(widths))
        self.head = nn.Linear(widths[-1], classes)

    def forward(self, features: Tensor) -> Tensor:
        state = features.flatten(1)
        for cell in self.cells:
            state = cell(state)[0]
        return self.head(state)

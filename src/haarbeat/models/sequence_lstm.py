"""Two baselines: an LSTM that reads a window sample by sample, and one behind convolutions."""

from collections import OrderedDict
from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from haarbeat.models.layers import stack_leads


class LastState(nn.Module):
    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(width, hidden, batch_first=True)

    def forward(self, maps: Tensor) -> Tensor:
        return self.lstm(maps.transpose(1, 2))[0][:, -1]


def sequence_lstm(
    leads: int, channels: int, steps: int, classes: int, widths: Sequence[int], hidden: int
) -> nn.Module:
    layers = OrderedDict(stack=stack_leads(steps, 1 << len(widths)))
    widths = [leads * channels, *widths]
    for number, (before, after) in enumerate(pairwise(widths), 1):
        conv = nn.Conv1d(before, after, 5, padding=2)
        layers[f"conv{number}"] = nn.Sequential(conv, nn.ReLU(), nn.MaxPool1d(2))
    layers["lstm"] = LastState(widths[-1], hidden)
    layers["dense"] = nn.Sequential(nn.Linear(hidden, hidden), nn.ReLU())
    layers["head"] = nn.Linear(hidden, classes)
    return nn.Sequential(layers)

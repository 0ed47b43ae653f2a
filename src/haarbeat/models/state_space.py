"""A state-space network (S4D; Gu et al. 2022) whose input is the Haar bands of every lead.

Departures from the paper: the layers run in both directions, and they apply their kernel as a
matrix, which is faster than the FFT on the few steps that the Haar transform leaves.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from haarbeat.models.crops import Cropping, centred, compressed

STEP_SIZES = 0.01, 0.5  # the range that each channel's time step starts in


class StateSpaceLayer(nn.Module):
    """Filters each channel with a learned sum of damped oscillations, forwards and backwards."""

    def __init__(self, width: int, states: int) -> None:
        super().__init__()
        self.log_step = nn.Parameter(torch.empty(width, 1).uniform_(*map(math.log, STEP_SIZES)))
        self.log_decay = nn.Parameter(torch.full((width, states), math.log(0.5)))
        self.frequency = nn.Parameter(math.pi * torch.arange(states).repeat(width, 1))
        # For each direction, the weight of each state's cosine and of its sine.
        self.readout = nn.Parameter(torch.randn(width, 2, 2 * states))
        self.skip = nn.Parameter(torch.randn(width, 1))

    def kernel(self, steps: int) -> Tensor:
        """The response at each lag from `1 - steps` to `steps - 1`, as (width, lags)."""
        step = self.log_step.exp()
        times = (step * torch.arange(steps, device=step.device))[:, None]
        envelope = step[..., None] * torch.exp(-self.log_decay.exp()[..., None] * times)
        phase = self.frequency[..., None] * times
        modes = torch.cat([envelope * phase.cos(), envelope * phase.sin()], 1)
        past, future = (self.readout @ modes).unbind(1)
        return torch.cat([past[:, 1:].flip(1), past[:, :1] + self.skip, future[:, :-1]], 1)

    def forward(self, maps: Tensor) -> Tensor:
        """The maps are (width, windows, steps)."""
        steps = maps.shape[-1]
        times = torch.arange(steps, device=maps.device)
        return maps @ self.kernel(steps)[:, times[:, None] - times + steps - 1]


class StateSpaceBlock(nn.Module):
    """A residual block: the state-space layer mixes the steps, and a gate mixes the channels."""

    def __init__(self, width: int, states: int, dropout: float) -> None:
        super().__init__()
        self.norm = nn.BatchNorm1d(width)
        self.over_time = StateSpaceLayer(width, states)
        self.over_channels = nn.Linear(width, 2 * width)
        self.dropout = nn.Dropout1d(dropout)

    def forward(self, maps: Tensor) -> Tensor:
        normalised = self.norm(maps.flatten(1)[None]).view_as(maps)
        filtered = self.dropout(functional.gelu(self.over_time(normalised)))
        return maps + functional.glu(_mix_channels(self.over_channels, filtered), 0)


class StateSpaceNet(Cropping):
    """A short convolution, `layers` state-space blocks, and the mean and maximum over time."""

    def __init__(
        self,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        width: int,
        layers: int,
        states: int,
        crop: float,
        dropout: float,
    ) -> None:
        super().__init__(steps, crop)
        self.stem = nn.Conv1d(leads * channels, width, 3, padding=1)
        self.blocks = nn.Sequential(
            *(StateSpaceBlock(width, states, dropout) for _ in range(layers))
        )
        self.head = nn.Sequential(
            nn.LayerNorm(2 * width), nn.Dropout(dropout), nn.Linear(2 * width, classes)
        )

    def score(self, crops: Tensor) -> Tensor:
        maps = self.stem(compressed(centred(crops).flatten(1, 2)))
        maps = self.blocks(maps.transpose(0, 1).contiguous())
        return self.head(torch.cat([maps.mean(-1), maps.amax(-1)]).T)


def _mix_channels(layer: nn.Linear, maps: Tensor) -> Tensor:
    """Apply the layer along the first axis, which needs no copy of the maps."""
    mixed = torch.addmm(layer.bias[:, None], layer.weight, maps.flatten(1))
    return mixed.unflatten(1, maps.shape[1:])

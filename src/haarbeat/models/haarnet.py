"""HaarNet: a residual network whose input channels are the Haar bands of every lead."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from haarbeat.models.crops import Cropping, centred, compressed


def _convolution(before: int, after: int, kernel: int, stride: int = 1) -> nn.Module:
    # An image of one row, since only then do torch's CPU kernels keep the channels last.
    convolution = nn.Conv2d(before, after, (1, kernel), (1, stride), (0, kernel // 2), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after))


class Block(nn.Module):
    def __init__(self, before: int, after: int, kernel: int, stride: int) -> None:
        super().__init__()
        self.first = _convolution(before, after, kernel, stride)
        self.second = _convolution(after, after, 3)
        self.shortcut = _convolution(before, after, 1, stride) if stride > 1 else nn.Identity()

    def forward(self, maps: Tensor) -> Tensor:
        return (self.second(self.first(maps).relu()) + self.shortcut(maps)).relu()


class Trunk(nn.Module):
    """From (windows, channels, steps) to the mean and the maximum of the last block's maps.

    Each block after the first halves the steps. encoder_numpy.py restates this.
    """

    def __init__(self, channels: int, widths: Sequence[int], kernel: int) -> None:
        super().__init__()
        if kernel % 2 == 0 or not widths:
            raise ValueError("kernel must be odd, and widths must not be empty")
        self.stem = _convolution(channels, widths[0], kernel)
        self.blocks = nn.Sequential(
            *(
                Block(widths[max(0, i - 1)], width, kernel, stride=2 if i else 1)
                for i, width in enumerate(widths)
            )
        )

    def forward(self, maps: Tensor) -> Tensor:
        maps = compressed(maps)[:, :, None].contiguous(memory_format=torch.channels_last)
        maps = self.blocks(self.stem(maps).relu()).flatten(2)
        return torch.cat([maps.mean(-1), maps.amax(-1)], 1)


class HaarNet(Cropping):
    def __init__(
        self,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        widths: Sequence[int],
        kernel: int,
        crop: float,
        dropout: float,
    ) -> None:
        super().__init__(steps, crop)
        self.trunk = Trunk(leads * channels, widths, kernel)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * widths[-1], classes))

    def score(self, crops: Tensor) -> Tensor:
        return self.head(self.trunk(centred(crops).flatten(1, 2)))

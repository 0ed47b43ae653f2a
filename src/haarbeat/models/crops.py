"""Networks that read a part of a window at a time."""

import math

import torch
from torch import Tensor

from haarbeat.models.architecture import Architecture


def crop_starts(steps: int, length: int, overlap: float) -> list[int]:
    """The first step of each crop, evenly spread so that the crops span the window."""
    count = 1 + math.floor((steps - length) / (length * (1 - overlap)) + 0.5)
    return [round(i * (steps - length) / max(1, count - 1)) for i in range(count)]


def random_crop(features: Tensor, length: int) -> Tensor:
    crops = features.unfold(-1, length, 1)
    starts = torch.randint(crops.shape[3], (len(features),), device=features.device)
    return crops[torch.arange(len(features), device=features.device), :, :, starts]


def centred(crops: Tensor) -> Tensor:
    """Subtract the baseline, which is in a lead's first channel: its samples, or its CA."""
    first = crops[:, :, :1]
    return torch.cat([first - first.mean(-1, keepdim=True), crops[:, :, 1:]], 2)


def compressed(crops: Tensor) -> Tensor:
    """Shrink large values to their square root, or the QRS would drown the P and T waves."""
    return crops / (1 + crops.square()).sqrt().sqrt()


class Cropping(Architecture):
    """Trains on one random crop of each window, and answers with the mean over several."""

    def __init__(self, steps: int, crop: float, overlap: float = 0.5) -> None:
        super().__init__()
        if not 0 < crop <= 1:
            raise ValueError("crop must be a share of the window, above 0 and at most 1")
        self.length = max(1, round(crop * steps))
        self.starts = crop_starts(steps, self.length, overlap)

    def score(self, crops: Tensor) -> Tensor:
        """Logits, from (windows, leads, channels, steps)."""
        raise NotImplementedError

    def forward(self, features: Tensor) -> Tensor:
        if self.training:
            crops = [random_crop(features, self.length)]
        else:
            crops = [features[..., start : start + self.length] for start in self.starts]
        return torch.stack([self.score(crop) for crop in crops]).mean(0)

"""Networks that read a part of a window at a time."""

import math

import torch
from torch import Tensor, nn


def crop_starts(steps: int, length: int, overlap: float) -> list[int]:
    """Evenly spread from the window's first step to its last."""
    count = 1 + math.floor((steps - length) / (length * (1 - overlap)) + 0.5)
    return [round(i * (steps - length) / max(1, count - 1)) for i in range(count)]


def random_crop(features: Tensor, length: int) -> Tensor:
    crops = features.unfold(-1, length, 1)
    starts = torch.randint(crops.shape[3], (len(features),), device=features.device)
    return crops[torch.arange(len(features), device=features.device), :, :, starts]


def shifted_crop(features: Tensor, length: int) -> Tensor:
    """A random crop that may start at any sample, and not only at a step of the coarsest band.

    The channels must be all the bands of a Haar transform, so that it can be undone and redone.
    """
    windows, leads, channels, steps = features.shape
    if channels == 1 or channels & (channels - 1) or length == steps:
        return random_crop(features, length)
    haar = _haar_matrix(channels).to(features)
    samples = (random_crop(features, length + 1).mT @ haar.inverse().T).flatten(2)[:, :, None, 1:]
    return (random_crop(samples, length * channels).reshape(windows, leads, length, -1) @ haar.T).mT


def _haar_matrix(size: int) -> Tensor:
    """From a block of samples to its CA, its CD and the finer bands, without the rounding."""
    means, details = torch.eye(size), []
    while len(means) > 1:
        details.insert(0, means[0::2] - means[1::2])
        means = (means[0::2] + means[1::2]) / 2
    return torch.cat([means, *details])


def centred(crops: Tensor) -> Tensor:
    """Less the baseline, which lies in a lead's first channel: its samples, or its CA."""
    first = crops[:, :, :1]
    return torch.cat([first - first.mean(-1, keepdim=True), crops[:, :, 1:]], 2)


def compressed(crops: Tensor) -> Tensor:
    """Large values grow as their root, so that the QRS does not drown the P and T waves."""
    return crops / (1 + crops.square()).sqrt().sqrt()


class Cropping(nn.Module):
    """Trains on one random crop of each window, and answers with the mean over several."""

    def __init__(self, steps: int, crop: float, overlap: float = 0.5) -> None:
        super().__init__()
        if not 0 < crop <= 1:
            raise ValueError("crop is a share of the window, above 0 and at most 1")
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

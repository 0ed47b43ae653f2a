"""Random changes that keep a window's class. They touch training batches only."""

import torch
from torch import Tensor

from haarbeat.models.crops import random_crop
from haarbeat.training.settings import Augment


def augment(batch: Tensor, settings: Augment) -> Tensor:
    """The batch is (windows, leads, channels, steps). Only `gain` changes a lead's scale."""
    windows, leads = batch.shape[:2]
    device, spread = batch.device, batch.std((2, 3), keepdim=True)

    def uniform() -> Tensor:
        return 2 * torch.rand_like(spread) - 1

    if settings.lead_mix:
        mix = settings.lead_mix * batch.new_empty(windows, leads, leads).normal_()
        batch = batch + torch.einsum("wkl,wlcs->wkcs", mix.tril(-1) + mix.triu(1), batch)
        batch = batch * spread / (batch.std((2, 3), keepdim=True) + 1e-9)
    if settings.noise:
        batch = batch + settings.noise * uniform() * spread * torch.randn_like(batch)
    if settings.jitter:
        chosen = torch.rand(windows, 1, 1, 1, device=device) < settings.jitter_share
        batch = batch + chosen * settings.jitter * spread * torch.randn_like(batch)
    if settings.gain:
        batch = batch * (1 + settings.gain * torch.randn_like(spread))
    if settings.lead_dropout:
        batch = batch * (torch.rand_like(spread) >= settings.lead_dropout)
    return torch.where(uniform() < 2 * settings.polarity - 1, -batch, batch)


def shifted_crop(features: Tensor, length: int) -> Tensor:
    """A random crop that may start at any sample, and not only at a step of the coarsest band.

    The channels must be all the bands of a Haar transform, so that it can be undone and redone.
    """
    windows, leads, channels, steps = features.shape
    if channels == 1 or channels & (channels - 1) or length == steps:
        return random_crop(features, length)
    matrix = _haar_matrix(channels)
    haar, inverse = matrix.to(features), matrix.inverse().to(features)
    samples = (random_crop(features, length + 1).mT @ inverse.T).flatten(2)[:, :, None, 1:]
    return (random_crop(samples, length * channels).reshape(windows, leads, length, -1) @ haar.T).mT


def _haar_matrix(size: int) -> Tensor:
    """From a block of samples to its CA, its CD and the finer bands, without the rounding."""
    means = torch.eye(size)
    details: list[Tensor] = []
    while len(means) > 1:
        details.insert(0, means[0::2] - means[1::2])
        means = (means[0::2] + means[1::2]) / 2
    return torch.cat([means, *details])

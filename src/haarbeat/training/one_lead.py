"""The encoder's training batches: one lead of each record, as another recorder might give it."""

import torch
from torch import Tensor

from haarbeat.core.findings import NOISE
from haarbeat.models.crops import random_crop
from haarbeat.training.settings import OneLead


def one_lead(
    features: Tensor, labels: Tensor, noise: Tensor, settings: OneLead
) -> tuple[Tensor, Tensor]:
    """Return a batch of single leads, some mixed with other leads or noise, and its labels.

    The Haar transform is linear apart from rounding, so features mix as their signals would. A
    window of pure noise has NaN for every other label.
    """
    (windows, leads, _, steps), device = features.shape, features.device

    def chance(share: float) -> Tensor:
        return torch.rand(windows, 1, 1, 1, device=device) < share

    def unit(batch: Tensor) -> Tensor:
        return batch / (batch.std((2, 3), keepdim=True) + 1e-6)

    shares = settings.mix * torch.randn(windows, leads, 1, 1, device=device) * chance(0.5)
    shares[range(windows), torch.randint(leads, (windows,))] = 1
    ecg = unit((shares * features).sum(1, keepdim=True))
    added = unit(random_crop(noise[torch.randint(len(noise), (windows,))].to(device), steps))
    snr_db = torch.empty(windows, 1, 1, 1, device=device).uniform_(*settings.snr_db)
    pure = chance(settings.pure_noise)
    batch = torch.where(pure, added, ecg + chance(settings.noisy) * 10 ** (-snr_db / 20) * added)
    labels = torch.where(pure[:, 0, 0], torch.nan, labels)
    labels[:, NOISE] = pure.flatten()
    return torch.where(chance(0.5), -batch, batch), labels

"""Random changes that keep a window's class. They touch training batches only."""

import torch
from torch import Tensor

from haarbeat.models.spec import Augment


def augment(batch: Tensor, settings: Augment) -> Tensor:
    """The batch is (windows, leads, channels, steps). Only `gain` changes a lead's scale."""
    windows, leads = batch.shape[:2]
    device, spread = batch.device, batch.std((2, 3), keepdim=True)

    def uniform() -> Tensor:
        return 2 * torch.rand(windows, leads, 1, 1, device=device) - 1

    if settings.lead_mix:
        mix = settings.lead_mix * torch.randn(windows, leads, leads, device=device)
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

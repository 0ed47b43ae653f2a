"""HaarNet's trunk on one lead at a time, so that it takes any leads. See also encoder_numpy.py."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from haarbeat.core.findings import NOISE, OUTPUTS
from haarbeat.models.crops import Cropping, centred
from haarbeat.models.haarnet import Trunk


class Encoder(Cropping):
    """Its answer depends on neither the leads' order, nor their polarity, nor their scale."""

    any_leads = True

    def __init__(
        self,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        widths: Sequence[int],
        kernel: int,
        embedding: int,
        crop: float,
        dropout: float,
    ) -> None:
        super().__init__(steps, crop, overlap=0)
        if classes < len(OUTPUTS):
            raise ValueError("it learns PTB-XL's findings, so use experiment=pretrain")
        self.trunk = Trunk(channels, widths, kernel)
        self.embed = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * widths[-1], embedding))
        self.head = nn.Linear(embedding, classes)

    def score(self, crops: Tensor) -> Tensor:
        return self.head(self.encode(crops))

    def encode(self, crops: Tensor) -> Tensor:
        """Average the leads' embeddings. A lead that is zero or looks like noise is ignored."""
        leads = centred(crops)
        leads = (leads / (leads.square().mean((2, 3), keepdim=True) + 1e-6).sqrt()).flatten(0, 1)
        # Training meets both polarities by chance. Scoring both makes it exact.
        signs = [leads] if self.training else [leads, -leads]
        each = torch.stack([self.embed(self.trunk(signed)) for signed in signs]).mean(0)
        each = each.reshape(crops.shape[0], crops.shape[1], -1)
        noise = functional.linear(each, self.head.weight[NOISE, None], self.head.bias[NOISE, None])
        present = crops.abs().amax((2, 3))[..., None] > 0
        weights = ((-noise).sigmoid() + 1e-6) * present
        return (weights * each).sum(1) / weights.sum(1).clamp(min=1e-6)


class Transfer(Encoder):
    """An encoder with one more linear layer, which gives a cohort's classes."""

    def __init__(self, leads: int, channels: int, steps: int, classes: int, **sizes: Any) -> None:
        super().__init__(leads, channels, steps, len(OUTPUTS), **sizes, crop=1, dropout=0)
        self.verdict = nn.Linear(self.head.in_features, classes)

    def score(self, crops: Tensor) -> Tensor:
        return self.verdict(self.encode(crops))

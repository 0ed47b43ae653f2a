"""Networks with one encoder for all leads, which take any number of them in any polarity."""

import torch
from torch import Tensor, nn

from haarbeat.models.mlda_rnn import Attention


class Leadwise(nn.Module):
    """`pool` joins the leads by the `mean` of their logits, or by `attention` before the head."""

    any_leads = True

    def add_head(self, width: int, classes: int, pool: str) -> None:
        if pool not in ("mean", "attention"):
            raise ValueError("pool must be mean or attention")
        self.head = nn.Linear(width, classes)
        self.over_leads = Attention(width) if pool == "attention" else None

    def encode(self, leads: Tensor) -> Tensor:
        """From (leads, channels, steps) to (leads, width)."""
        raise NotImplementedError

    def forward(self, features: Tensor) -> Tensor:
        if not self.training:
            # Each lead enters with both signs, so its polarity cannot matter.
            features = torch.cat([features, -features], 1)
        leads = self.encode(features.flatten(0, 1)).reshape(*features.shape[:2], -1)
        if self.over_leads:
            return self.head(self.over_leads(leads)[0])
        # In training each lead answers for itself, so that none leans on another.
        return self.head(leads).transpose(1, 2) if self.training else self.head(leads).mean(1)

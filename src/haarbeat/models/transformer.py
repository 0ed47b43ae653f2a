"""A transformer whose tokens are short stretches of every lead's features."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from haarbeat.models.crops import Cropping, centred, compressed


class Layer(nn.Module):
    """torch's own layer has a fused path for inference, which neither exports nor counts MACs."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.project = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.merge = nn.Linear(width, width)
        self.feed = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )

    def forward(self, tokens: Tensor) -> Tensor:
        parts = self.project(tokens).unflatten(2, (3 * self.heads, -1)).transpose(1, 2).chunk(3, 1)
        attended = functional.scaled_dot_product_attention(*parts)
        tokens = tokens + self.merge(attended.transpose(1, 2).flatten(2))
        return tokens + self.feed(tokens)


class Transformer(Cropping):
    def __init__(
        self,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        width: int,
        layers: int,
        heads: int,
        tokens: int,
        crop: float,
        dropout: float,
    ) -> None:
        super().__init__(steps, crop)
        if width % heads:
            raise ValueError("width must be a multiple of heads")
        stride = -(-self.length // tokens)
        # Each token overlaps its neighbours, so that no wave is known only by its halves.
        self.embed = nn.Sequential(
            nn.Conv1d(leads * channels, width, 2 * stride + 1, stride, stride, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
        )
        self.positions = nn.Parameter(0.1 * torch.randn(1, -(-self.length // stride), width))
        self.layers = nn.Sequential(*(Layer(width, heads) for _ in range(layers)))
        self.norm = nn.LayerNorm(width)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * width, classes))

    def score(self, crops: Tensor) -> Tensor:
        tokens = self.embed(compressed(centred(crops)).flatten(1, 2)).transpose(1, 2)
        tokens = self.norm(self.layers(tokens + self.positions))
        return self.head(torch.cat([tokens.mean(1), tokens.amax(1)], 1))

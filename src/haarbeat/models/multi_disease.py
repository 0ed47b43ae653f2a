"""Phoemsuk's convolutional, residual and attention network."""

from collections import OrderedDict

from torch import Tensor, nn

from haarbeat.models.architecture import Architecture
from haarbeat.models.layers import LongConv, Mean, Residual, Swap, projection, stack_leads

STEM_WIDTH, STEM_KERNEL, STEM_POOL, STEM_L2 = 50, 28, 3, 0.01
KERNEL, DENSE, DENSE_PENALTY = 16, 128, 1e-4


class SelfAttention(nn.Module):
    """Unlike torch's, its heads need not add up to the width: Phoemsuk has 256 of 512."""

    def __init__(self, width: int, heads: int, size: int) -> None:
        super().__init__()
        self.heads, self.size = heads, size
        self.project = nn.Linear(width, 3 * heads * size)
        self.merge = nn.Linear(heads * size, width)

    def forward(self, items: Tensor) -> Tensor:
        projected = self.project(items).unflatten(2, (3 * self.heads, self.size)).transpose(1, 2)
        queries, keys, values = projected.chunk(3, 1)
        weights = (queries @ keys.mT / self.size**0.5).softmax(-1)
        return self.merge((weights @ values).transpose(1, 2).flatten(2))


class MultiDisease(nn.Sequential, Architecture):
    def __init__(
        self,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        blocks: int,
        width: int,
        heads: int,
        head_size: int,
        dropout: float,
    ) -> None:
        first = nn.Conv1d(leads * channels, STEM_WIDTH, STEM_KERNEL)
        stem = first, nn.ReLU(), nn.BatchNorm1d(STEM_WIDTH), nn.Dropout(dropout)
        layers = OrderedDict(
            stack=stack_leads(steps, STEM_KERNEL - 1 + (STEM_POOL << blocks)),
            stem=nn.Sequential(*stem, nn.MaxPool1d(STEM_POOL)),
        )
        before, penalties = STEM_WIDTH, [(first, 0.0, STEM_L2)]
        for number in range(blocks):
            layers[f"residual{number + 1}"], before = _residual(before, width), width
        if heads:
            last = nn.Linear(DENSE, before)
            layers["attention"] = nn.Sequential(
                Swap(),
                Residual(nn.LayerNorm(before), SelfAttention(before, heads, head_size)),
                Residual(nn.Linear(before, DENSE), nn.ReLU(), nn.Dropout(dropout), last),
                Swap(),
            )
            penalties.append((last, DENSE_PENALTY, DENSE_PENALTY))  # type: ignore[arg-type]
        layers["head"] = nn.Sequential(Mean(), nn.Linear(before, classes))
        super().__init__(layers)
        self.penalties = penalties

    def penalty(self) -> Tensor | float:
        """What training adds to the loss."""
        return sum(
            l1 * layer.weight.abs().sum() + l2 * layer.weight.square().sum()
            for layer, l1, l2 in self.penalties
        )


def _residual(before: int, after: int) -> nn.Module:
    layers = [
        layer
        for width in (before, after)
        for layer in (LongConv(width, after, KERNEL), nn.ReLU(), nn.BatchNorm1d(after))
    ]
    return nn.Sequential(Residual(*layers, shortcut=projection(before, after)), nn.MaxPool1d(2))

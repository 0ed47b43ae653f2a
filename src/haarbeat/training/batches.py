"""An epoch's batches, sliced whole from the features. A DataLoader would fetch window by window."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from haarbeat.core.recording import Array
from haarbeat.models.network import as_tensor

BLOCK_BATCHES = 20  # at most, since Lightning heeds a signal to stop only between blocks
BLOCK_VALUES = 2**18  # at most, unless one batch has more

Block = list[tuple[Tensor, Tensor]]  # the features and labels of consecutive batches


@dataclass(frozen=True)
class Batches:
    """Yields them in blocks. The features may lie on disk."""

    features: Array
    labels: Array
    rows: Array
    size: int
    shuffle: bool
    most: int | None = None  # windows to an epoch

    @property
    def count(self) -> int:
        return math.ceil(len(self.rows[: self.most]) / self.size)

    @property
    def per_block(self) -> int:
        values = self.size * math.prod(self.features.shape[1:])
        return max(1, min(BLOCK_VALUES // values, BLOCK_BATCHES))

    def __len__(self) -> int:
        return math.ceil(self.count / self.per_block)

    def __iter__(self) -> Iterator[Block]:
        order = self.rows[torch.randperm(len(self.rows)).numpy()] if self.shuffle else self.rows
        batches = np.array_split(order[: self.most], self.count)
        for first in range(0, self.count, self.per_block):
            yield [
                (as_tensor(self.features[rows]), torch.from_numpy(self.labels[rows]))
                for rows in batches[first : first + self.per_block]
            ]

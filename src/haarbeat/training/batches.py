"""An epoch's batches, sliced whole from the features. A DataLoader would fetch window by window."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from haarbeat.core.recording import Array
from haarbeat.models.network import as_tensor

BLOCK_BATCHES = 20  # at most, since Lightning acts on a signal to stop only between steps
BLOCK_VALUES = 2**18  # at most, unless one batch has more

Batch = tuple[Tensor, Tensor]  # features and targets


@dataclass(frozen=True)
class Batches:
    """Some rows of the features, which may lie on disk, in batches of at most `size`.

    Several devices shuffle alike with their own `generator`, and each takes its share of the rows.
    """

    features: Array
    targets: Array
    rows: Array
    size: int
    shuffle: bool
    max_windows: int | None = None  # in an epoch, over all devices
    rank: int = 0
    devices: int = 1
    generator: torch.Generator | None = None

    @property
    def windows(self) -> int:
        """Of one device in an epoch. It is rounded up, since all must take equally many steps."""
        return math.ceil(len(self.rows[: self.max_windows]) / self.devices)

    def __len__(self) -> int:
        return math.ceil(self.windows / self.size)

    def __iter__(self) -> Iterator[Batch]:
        order = self.rows
        if self.shuffle:
            order = order[torch.randperm(len(order), generator=self.generator).numpy()]
        share = np.resize(order, self.windows * self.devices)[self.rank :: self.devices]
        for rows in np.array_split(share, len(self)):
            yield as_tensor(self.features[rows]), torch.from_numpy(self.targets[rows])


@dataclass(frozen=True)
class Blocks:
    """The same batches, several at a time."""

    batches: Batches

    @property
    def size(self) -> int:
        values = self.batches.size * math.prod(self.batches.features.shape[1:])
        return max(1, min(BLOCK_VALUES // values, BLOCK_BATCHES))

    def __len__(self) -> int:
        return math.ceil(len(self.batches) / self.size)

    def __iter__(self) -> Iterator[list[Batch]]:
        batches = iter(self.batches)
        while block := list(islice(batches, self.size)):
            yield block

"""What a user might add to a training."""

from collections import Counter
from pathlib import Path

import pytorch_lightning as pl
import torch
from torch.nn import functional

CALLS = Counter()
SEEN = {}


class Note(pl.Callback):
    def on_train_batch_end(self, trainer, pl_module, outputs, batch, batch_idx):
        CALLS["batch"] += 1
        SEEN.update(automatic=pl_module.automatic_optimization, batch=batch, outputs=outputs)

    def on_before_optimizer_step(self, trainer, pl_module, optimizer):
        CALLS["step"] += 1
        SEEN["gradients"] = all(p.grad is not None for p in pl_module.parameters())
        SEEN["optimiser"] = optimizer

    def on_after_backward(self, trainer, pl_module):
        CALLS["backward"] += 1

    def on_validation_epoch_end(self, trainer, pl_module):
        SEEN["at_validation"] = set(trainer.callback_metrics)

    def on_train_epoch_end(self, trainer, pl_module):
        CALLS["epoch"] += 1
        SEEN["at_epoch"] = {key: float(value) for key, value in trainer.callback_metrics.items()}


class EachRank(pl.Callback):
    """Saves the rows that a rank saw in its last epoch, and its weights."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def on_train_epoch_start(self, trainer, pl_module):
        self.rows = []

    def on_train_batch_start(self, trainer, pl_module, batch, batch_idx):
        self.rows += [tuple(row) for row in batch[0].flatten(1).tolist()]

    def on_train_end(self, trainer, pl_module):
        saved = {"rows": self.rows, "weights": dict(pl_module.network.named_parameters())}
        torch.save(saved, self.folder / f"rank{trainer.global_rank}.pt")


def scaled_loss(logits, targets, scale):
    return scale * functional.cross_entropy(logits, targets)

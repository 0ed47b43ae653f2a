"""The one Lightning module that trains every network."""

import math
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.nn import functional

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress, say
from haarbeat.models.crops import Cropping, random_crop
from haarbeat.models.mlda_rnn import MldaRnn
from haarbeat.models.network import Network
from haarbeat.training.augment import augment, shifted_crop
from haarbeat.training.batches import Block
from haarbeat.training.muon import Muon
from haarbeat.training.one_lead import one_lead
from haarbeat.training.settings import Training

History = list[dict[str, float]]


class TrainingModule(pl.LightningModule):
    """A step of Lightning's takes a block of batches, and the optimiser steps after each batch.

    Lightning's hooks around a step take as long as a small network takes over a batch.
    """

    class_weights: Tensor

    def __init__(
        self,
        network: Network,
        settings: Training,
        class_weights: Tensor,
        epoch_batches: int,
        noise: Tensor | None = None,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network, self.settings, self.noise = network, settings, noise
        self.fused = _fused(network, settings)
        self.total_batches = epoch_batches * settings.max_epochs
        self.register_buffer("class_weights", class_weights)
        self.history: History = []
        self.sums: dict[str, tuple[Tensor, int]] = {}  # of this epoch, with their windows
        self.bar = progress(None, "train", total=settings.max_epochs, unit="epoch")

    def forward(self, features: Tensor) -> Tensor:
        return self.network.through(self.fused, features) if self.fused else self.network(features)

    def training_step(self, block: Block, _: int) -> None:
        optimiser: Any = self.optimizers()
        schedule: Any = self.lr_schedulers()
        for features, labels in block:
            optimiser.zero_grad()
            self._training_loss(features, labels).backward()
            optimiser.step()
            if schedule:
                schedule.step()

    def _training_loss(self, features: Tensor, labels: Tensor) -> Tensor:
        body = self.network.body
        if isinstance(body, Cropping):  # now, since the rest of the window need not be altered
            crop = shifted_crop if self.settings.haar_shift else random_crop
            features = crop(features, body.length)
        if self.settings.augment:
            features = augment(features, self.settings.augment)
        if self.settings.one_lead and self.noise is not None:
            features, labels = one_lead(features, labels, self.noise, self.settings.one_lead)
        loss = self._score("train", self(features), labels)
        return loss + self.network.architecture.penalty()

    def validation_step(self, block: Block, _: int) -> None:
        logits = torch.cat([self(features) for features, _ in block])
        labels = torch.cat([labels for _, labels in block])
        self._score("validation", logits, labels)
        if not self.network.multilabel:
            accuracy = (logits.argmax(1) == labels).float().mean()
            self._add("validation_accuracy", accuracy, len(logits))

    def _score(self, part: str, logits: Tensor, labels: Tensor) -> Tensor:
        if logits.ndim == 3:  # a score for each lead
            labels = labels[..., None].expand(*labels.shape, logits.shape[2])
        if self.network.multilabel:
            loss = self._label_loss(logits, labels[:, : logits.shape[1]].float())
        else:
            # The default reduction would cancel the weights in a batch of one class.
            losses = functional.cross_entropy(logits, labels, self.class_weights, reduction="none")
            loss = losses.mean()
        self._add(f"{part}_loss", loss, len(labels))
        return loss

    def _label_loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        """A label that is NaN is unknown, and teaches nothing."""
        logits, labels = logits.movedim(1, -1), labels.movedim(1, -1)
        weights = self.class_weights[: logits.shape[-1]] * ~labels.isnan()
        return functional.binary_cross_entropy_with_logits(logits, labels.nan_to_num(), weights)

    def _add(self, name: str, mean: Tensor, windows: int) -> None:
        """`self.log` on every batch would take a third of a small network's time."""
        total, count = self.sums.get(name, (0, 0))
        self.sums[name] = total + mean.detach() * windows, count + windows

    def on_train_epoch_end(self) -> None:
        sums, self.sums = sorted(self.sums.items(), reverse=True), {}
        self.history.append({name: float(total / count) for name, (total, count) in sums})
        self.log_dict(self.history[-1])
        self.bar.update()
        if not all(map(math.isfinite, self.history[-1].values())):
            raise HaarbeatError("training diverged: lower train.learning_rate")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["history"] = self.history

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history = checkpoint["history"]
        self.bar.update(len(self.history))
        say(f"  training resumes after epoch {len(self.history)}")

    def configure_optimizers(self) -> Any:
        rate = self.settings.learning_rate
        shared: dict[str, Any] = {"lr": rate, "weight_decay": self.settings.weight_decay}
        parameters = (self.fused or self.network).parameters()
        optimiser: torch.optim.Optimizer
        if self.settings.optimiser == "muon":
            optimiser = Muon(self.network, **shared)
        elif self.network.architecture.optimiser == "sgd":
            optimiser = torch.optim.SGD(parameters, momentum=0.9, fused=True, **shared)
        else:
            optimiser = torch.optim.AdamW(parameters, fused=True, **shared)
        if self.settings.schedule == "constant":
            return optimiser
        cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimiser, rate, self.total_batches, cycle_momentum=not isinstance(optimiser, Muon)
        )
        return [optimiser], [cycle]


def _fused(network: Network, settings: Training) -> nn.Module | None:
    """A faster stand-in for the body, if it has one. Muon needs each layer's own gradient."""
    if type(network.body) is not MldaRnn or settings.accelerator != "cpu" or settings.optimiser:
        return None
    from haarbeat.training.fused_mlda import FusedMlda  # Numba is slow to import

    return FusedMlda(network.body)

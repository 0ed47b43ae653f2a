"""The Lightning module that trains every network: automatic optimisation, one batch per step."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say
from haarbeat.evaluation.tasks import Task
from haarbeat.models.crops import Cropping, random_crop
from haarbeat.models.network import Network
from haarbeat.training.augment import augment, shifted_crop
from haarbeat.training.batches import Batch, Batches
from haarbeat.training.one_lead import one_lead
from haarbeat.training.optimisation import make_loss, make_optimiser, make_scheduler
from haarbeat.training.settings import History, OnEpoch, Training


class TrainingModule(pl.LightningModule):
    """A batch is `(features, targets)`, and `self.network` is what gets saved.

    It logs `train_loss`, `validation_loss` and the task's scores, such as `validation_auc`.
    """

    class_weights: Tensor
    noise: Tensor | None

    def __init__(
        self,
        network: Network,
        task: Task,
        settings: Training,
        class_weights: Tensor,
        batches: Batches,
        validation: Batches,
        seed: int,
        noise: Tensor | None = None,
    ) -> None:
        super().__init__()
        self.network, self.task, self.settings, self.seed = network, task, settings, seed
        self.batches, self.validation = batches, validation
        self.register_buffer("class_weights", class_weights)
        self.register_buffer("noise", noise, persistent=False)
        self.own_loss = make_loss(settings.loss, class_weights) if settings.loss else None
        self.history: History = []
        self.on_epoch: OnEpoch | None = None
        self._losses: list[tuple[Tensor, int]] = []  # of this epoch's batches, with their sizes
        self._outputs: list[Batch] = []  # the logits and targets of the validation so far
        self._scores: dict[str, float] = {}  # of this epoch's validation

    def forward(self, features: Tensor) -> Tensor:
        return self.network(features)

    def train_dataloader(self) -> Any:
        if (devices := self.trainer.world_size) > 1:
            self.batches = replace(
                self.batches, rank=self.global_rank, devices=devices, generator=torch.Generator()
            )
        return self.batches

    def val_dataloader(self) -> Any:
        """Each device validates on every window, so that all of them get the exact scores."""
        return self.validation

    def configure_optimizers(self) -> Any:
        optimiser = make_optimiser(self.settings, self.network, self.parameters())
        steps = int(min(self.trainer.estimated_stepping_batches, 2**62))
        monitor = "validation_loss" if len(self.validation) else "train_loss"
        scheduler = make_scheduler(self.settings, optimiser, steps, monitor)
        return {"optimizer": optimiser, "lr_scheduler": scheduler} if scheduler else optimiser

    def on_train_epoch_start(self) -> None:
        if self.batches.generator:  # the devices shuffle alike, and augment each in its own way
            seeds = np.random.SeedSequence([self.seed, self.current_epoch])
            shared, *own = seeds.generate_state(1 + self.batches.devices).tolist()
            self.batches.generator.manual_seed(shared)
            torch.manual_seed(own[self.global_rank])

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        return self.augmented(*batch) if self.trainer.training else batch

    def training_step(self, batch: Any, batch_idx: int) -> Any:
        loss = self.training_loss(*batch)
        mean, size = self._losses[-1]
        self.log("train_loss", mean, on_step=False, on_epoch=True, batch_size=size, sync_dist=True)
        return loss

    def on_validation_epoch_start(self) -> None:
        self._outputs.clear()

    def validation_step(self, batch: Any, batch_idx: int) -> Any:
        features, targets = batch
        self._outputs.append((self(features), targets))
        # At the last batch, since callbacks read the scores before this module's epoch ends.
        if batch_idx + 1 == self._validation_steps():
            self.score_validation()

    def on_train_epoch_end(self) -> None:
        losses, sizes = zip(*self._losses, strict=True) if self._losses else ((), ())
        self._losses.clear()
        if losses:
            total = torch.stack(losses).float() @ torch.tensor(sizes, device=self.device).float()
            loss = float(self.trainer.strategy.reduce(total / sum(sizes)))
            self._record(self._scores | {"train_loss": loss})
        self._scores = {}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["history"] = self.history

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self.trainer.is_global_zero:
            say(f"  training resumes after epoch {len(checkpoint['history'])}")
        self.history = []
        for row in checkpoint["history"]:
            self._record(row)

    def augmented(self, features: Tensor, targets: Tensor) -> Batch:
        body = self.network.body
        if isinstance(body, Cropping):  # first, since the rest of the window need not be altered
            crop = shifted_crop if self.settings.haar_shift else random_crop
            features = crop(features, body.length)
        if self.settings.augment:
            features = augment(features, self.settings.augment)
        if self.settings.one_lead and self.noise is not None:
            return one_lead(features, targets, self.noise, self.settings.one_lead)
        return features, targets

    def training_loss(self, features: Tensor, targets: Tensor) -> Tensor:
        loss = self.loss(self(features), targets)
        self._losses.append((loss.detach(), len(targets)))
        penalty = self.network.architecture.penalty()
        return loss + penalty if isinstance(penalty, Tensor) else loss

    def loss(self, logits: Tensor, targets: Tensor) -> Tensor:
        if logits.ndim == 3:  # a score for each lead
            targets = targets[..., None].expand(*targets.shape, logits.shape[2])
        if self.own_loss is None:
            return self.task.loss(logits, targets, self.class_weights)
        if targets.ndim == logits.ndim:  # a column for each label, of which some only train
            targets = targets[:, : logits.shape[1]].to(logits.dtype)
        return self.own_loss(logits, targets).mean()

    def score_validation(self) -> None:
        logits, targets = (torch.cat(part) for part in zip(*self._outputs, strict=True))
        by_window = (logits.mean(2) if logits.ndim == 3 else logits).cpu().double().numpy()
        scores = {"loss": float(self.loss(logits, targets))}
        scores |= self.task.epoch_scores(targets.cpu().numpy(), by_window)
        if not self.trainer.sanity_checking:
            self._scores = {f"validation_{name}": value for name, value in scores.items()}
            self.log_scores(self._scores)

    def log_scores(self, scores: dict[str, float]) -> None:
        self.log_dict(scores, batch_size=1, sync_dist=True)

    def _validation_steps(self) -> float:
        trainer = self.trainer
        counts = trainer.num_sanity_val_batches if trainer.sanity_checking else None
        return (counts or trainer.num_val_batches)[0]

    def _record(self, row: dict[str, float]) -> None:
        if not all(map(math.isfinite, row.values())):
            raise HaarbeatError("training diverged: lower train.learning_rate")
        self.history.append(row)
        if self.on_epoch and self.trainer.is_global_zero:
            self.on_epoch(len(self.history) - 1, row)

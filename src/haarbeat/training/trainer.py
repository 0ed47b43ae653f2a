"""The one Lightning module that trains every network."""

import logging
import math
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from torch import Tensor
from torch.nn import functional

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress, say, warn
from haarbeat.core.recording import Array
from haarbeat.models.crops import Cropping, random_crop, shifted_crop
from haarbeat.models.network import BATCH, Network, as_tensor
from haarbeat.models.spec import Model, Training
from haarbeat.training.augment import augment
from haarbeat.training.muon import Muon
from haarbeat.training.one_lead import one_lead
from haarbeat.training.resume import Resume

CHECKPOINT, LATEST = "checkpoint.ckpt", "latest.ckpt"
SAMPLE_VALUES = 30_000_000  # the most that scaling and ranking look at
History = list[dict[str, float]]


@dataclass(frozen=True)
class Batches:
    """Slices whole batches from the features, which may lie on disk; a DataLoader is far slower."""

    features: Array
    labels: Array
    rows: Array
    size: int
    shuffle: bool
    most: int | None = None  # windows to an epoch

    def __len__(self) -> int:
        return math.ceil(len(self.rows[: self.most]) / self.size)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        order = self.rows[torch.randperm(len(self.rows)).numpy()] if self.shuffle else self.rows
        for rows in np.array_split(order[: self.most], len(self)):
            yield as_tensor(self.features[rows]), torch.from_numpy(self.labels[rows])


class Lesson(pl.LightningModule):
    class_weights: Tensor

    def __init__(
        self,
        network: Network,
        settings: Training,
        class_weights: Tensor,
        noise: Tensor | None = None,
    ) -> None:
        super().__init__()
        self.network, self.settings, self.noise = network, settings, noise
        self.register_buffer("class_weights", class_weights)
        self.history: History = []
        self.sums: dict[str, tuple[Tensor, int]] = {}  # of this epoch, with their windows
        self.bar = progress(None, "train", total=settings.max_epochs, unit="epoch")

    def training_step(self, batch: tuple[Tensor, Tensor], _: int) -> Tensor:
        (features, labels), body = batch, self.network.body
        if isinstance(body, Cropping):  # now, since the rest of the window need not be altered
            crop = shifted_crop if self.settings.haar_shift else random_crop
            features = crop(features, body.length)
        if self.settings.augment:
            features = augment(features, self.settings.augment)
        if self.settings.one_lead and self.noise is not None:
            features, labels = one_lead(features, labels, self.noise, self.settings.one_lead)
        loss = self._score("train", self.network(features), labels)
        return loss + body.penalty() if hasattr(body, "penalty") else loss

    def validation_step(self, batch: tuple[Tensor, Tensor], _: int) -> None:
        logits = self.network(batch[0])
        self._score("validation", logits, batch[1])
        if not self.network.multilabel:
            accuracy = (logits.argmax(1) == batch[1]).float().mean()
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
        optimiser: torch.optim.Optimizer
        if self.settings.optimiser == "muon":
            optimiser = Muon(self.network, **shared)
        elif getattr(self.network.body, "optimiser", None) == "sgd":
            optimiser = torch.optim.SGD(self.parameters(), momentum=0.9, fused=True, **shared)
        else:
            optimiser = torch.optim.AdamW(self.parameters(), fused=True, **shared)
        if self.settings.schedule == "constant":
            return optimiser
        steps = int(self.trainer.estimated_stepping_batches)
        cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimiser, rate, total_steps=steps, cycle_momentum=not isinstance(optimiser, Muon)
        )
        return [optimiser], [{"scheduler": cycle, "interval": "step"}]


def train_network(
    model: Model,
    settings: Training,
    features: Array,
    labels: Array,
    train: Array,
    validation: Array,
    seed: int,
    folder: Path,
    auxiliary: Array | None = None,
    noise: Array | None = None,
) -> tuple[Network, History]:
    """Fit on the `train` rows. The `validation` rows only choose the epoch to keep.

    The checkpoints go to `folder`, and training resumes from those that it finds there.
    Where a window has several labels, `labels` and `auxiliary` have a column of 0 and 1 for each.
    `noise` holds the features that `settings.one_lead` mixes in.
    """
    torch.set_num_threads(settings.threads)
    torch.manual_seed(seed)
    leads, channels, steps = features.shape[1:]
    if auxiliary is None:
        counts = np.bincount(labels[train])
        network = Network(model, leads, channels, steps, len(counts))
        weights = counts.mean() / counts if settings.class_weights else np.ones(len(counts))
    else:
        auxiliary = auxiliary if settings.auxiliary else auxiliary[:, :0]
        sizes = labels.shape[1], auxiliary.shape[1]
        network = Network(model, leads, channels, steps, *sizes)
        labels, weights = np.c_[labels, auxiliary], np.repeat([1, settings.auxiliary or 0], sizes)
        network.start_at(labels[train].mean(0))
    sample = train[:: math.ceil(len(train) * leads * channels * steps / SAMPLE_VALUES)]
    if settings.standardise:
        network.fit_scaling(features[sample])
    if model.top_k:
        network.keep_best(features[sample], labels[sample], model.top_k)
    if model.weights:
        network.body.load_pretrained(Path(model.weights))
    lesson = Lesson(
        network, settings, as_tensor(weights), None if noise is None else as_tensor(noise)
    )
    validation = validation[
        :: math.ceil(len(validation) / (settings.validation_windows or math.inf)) or 1
    ]
    validating = len(validation) > 0
    with lesson.bar, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        try:
            _trainer(settings, folder, validating).fit(
                lesson,
                Batches(features, labels, train, settings.batch_size, True, settings.epoch_windows),
                Batches(features, labels, validation, BATCH, False) if validating else None,
                ckpt_path=_resumable(folder),
                weights_only=True,
            )
        except SystemExit as stop:  # Lightning's answer to a signal, at times with status 0
            raise KeyboardInterrupt from stop
    return network.cpu().restore(folder / CHECKPOINT), lesson.history


def _resumable(folder: Path) -> Path | None:
    """The latest checkpoint, if it and the best one are both whole."""
    if (folder / LATEST).exists():
        try:
            if not any(ZipFile(folder / name).testzip() for name in (LATEST, CHECKPOINT)):
                return folder / LATEST
        except (OSError, BadZipFile):
            pass
        warn("a checkpoint is damaged, so the training starts again")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return None


def _trainer(settings: Training, folder: Path, validating: bool) -> pl.Trainer:
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    monitor = "validation_loss" if validating and settings.patience else None
    callbacks: list[pl.Callback] = [
        ModelCheckpoint(
            folder,
            Path(CHECKPOINT).stem,
            monitor,
            save_weights_only=True,
            enable_version_counter=False,
            save_on_train_epoch_end=True,
        ),
        Resume(folder / LATEST),
    ]
    if monitor and settings.patience:
        callbacks.append(EarlyStopping(monitor, patience=settings.patience))
    try:
        return pl.Trainer(
            accelerator=settings.accelerator,
            devices=1,
            plugins=[LightningEnvironment()],  # one process, even inside a Slurm job
            max_epochs=settings.max_epochs,
            callbacks=callbacks,
            limit_val_batches=None if validating else 0,
            num_sanity_val_steps=0,
            logger=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
    except (MisconfigurationException, ValueError) as error:
        raise HaarbeatError(
            f"train.accelerator={settings.accelerator} is not available here: use cpu"
        ) from error

"""The weights that a training keeps, and resuming a killed one to the very same weights."""

import shutil
import time
from pathlib import Path
from pickle import UnpicklingError
from typing import Any
from zipfile import BadZipFile, ZipFile

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Checkpoint

from haarbeat.core.progress import warn

CHECKPOINT, LATEST = "checkpoint.ckpt", "latest.ckpt"
MAX_SAVING_SHARE = 0.02  # of the training time
MIN_SECONDS = 1  # of training that are worth saving


class KeepWeights(pl.Callback):
    """Saves the weights with the lowest validation loss if `best`, and otherwise the last ones.

    Unlike ModelCheckpoint it holds them in memory, so an epoch writes nothing.
    """

    def __init__(self, file: Path, best: bool) -> None:
        self.file, self.best = file, best
        self.lowest_loss = float("inf")
        self.weights: dict[str, torch.Tensor] = {}

    def on_validation_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self.best and not trainer.sanity_checking:
            loss = float(trainer.callback_metrics["validation_loss"])
            if loss < self.lowest_loss:
                state = pl_module.state_dict()
                self.lowest_loss, self.weights = loss, {k: v.clone() for k, v in state.items()}

    def on_fit_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self.weights:
            pl_module.load_state_dict(self.weights)
        trainer.save_checkpoint(self.file, weights_only=True)

    def state_dict(self) -> dict[str, Any]:
        return {"lowest_loss": self.lowest_loss, "weights": self.weights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.lowest_loss, self.weights = state_dict["lowest_loss"], state_dict["weights"]


class Resume(Checkpoint):
    """Saves all that a training needs to go on. A Checkpoint runs after the other callbacks."""

    def __init__(self, file: Path) -> None:
        self.file, self.due = file, time.monotonic() + MIN_SECONDS
        self.device = torch.device("cpu")

    def setup(self, trainer: pl.Trainer, pl_module: pl.LightningModule, stage: str) -> None:
        self.device = trainer.strategy.root_device

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        last = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        started = time.monotonic()
        if trainer.strategy.broadcast(started >= self.due and not last):  # all devices take part
            draft = self.file.with_suffix(".draft")
            trainer.save_checkpoint(draft, weights_only=False)
            if trainer.is_global_zero:
                draft.replace(self.file)
            self.due = started + (time.monotonic() - started) / MAX_SAVING_SHARE

    def state_dict(self) -> dict[str, Any]:
        state = {"random": torch.get_rng_state()}
        if self.device.type != "cpu":  # dropout and augmentation draw from the device's generator
            state["device_random"] = torch.get_device_module(self.device).get_rng_state(self.device)
        return state

    def load_state_dict(self, state: dict[str, Any]) -> None:
        torch.set_rng_state(state["random"])
        if self.device.type != "cpu" and "device_random" in state:
            torch.get_device_module(self.device).set_rng_state(state["device_random"], self.device)


def prepare_folder(folder: Path) -> None:
    """Leave the latest checkpoint in the folder if it can be resumed, and otherwise nothing."""
    if (file := folder / LATEST).exists():
        try:
            if ZipFile(file).testzip():
                raise BadZipFile
            torch.load(file, "cpu", weights_only=True)
            return
        except UnpicklingError:
            warn("a callback's state cannot be loaded safely, so the training starts again")
        except (OSError, BadZipFile):
            warn("a checkpoint is damaged, so the training starts again")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()

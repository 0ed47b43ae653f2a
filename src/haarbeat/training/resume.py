"""Lets a training that was killed go on from an earlier epoch, to the very same weights."""

import time
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Checkpoint

MOST_TIME = 0.02  # the share of training that saving may take


class Resume(Checkpoint):
    """As a Checkpoint it runs after the callbacks whose state it saves."""

    def __init__(self, file: Path) -> None:
        self.file, self.due = file, 0.0
        self.device = torch.device("cpu")

    def setup(self, trainer: pl.Trainer, pl_module: pl.LightningModule, stage: str) -> None:
        self.device = trainer.strategy.root_device

    def on_train_epoch_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        last = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        if (started := time.monotonic()) >= self.due and not last:
            draft = self.file.with_suffix(".draft")
            trainer.save_checkpoint(draft, weights_only=False)
            draft.replace(self.file)
            self.due = started + (time.monotonic() - started) / MOST_TIME

    def state_dict(self) -> dict[str, Any]:
        state = {"random": torch.get_rng_state()}
        if self.device.type != "cpu":  # dropout and augmentation draw from the device's generator
            state["device_random"] = torch.get_device_module(self.device).get_rng_state(self.device)
        return state

    def load_state_dict(self, state: dict[str, Any]) -> None:
        torch.set_rng_state(state["random"])
        if self.device.type != "cpu" and "device_random" in state:
            torch.get_device_module(self.device).set_rng_state(state["device_random"], self.device)

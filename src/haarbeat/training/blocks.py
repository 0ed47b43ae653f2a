"""A faster way to the same weights, for a CPU training to which the user has added nothing.

Lightning's hooks around a step take as long as a small network takes over a batch. Here a step
takes a block of batches, and the optimiser steps after each of them.
"""

from typing import Any

from torch import Tensor, nn

from haarbeat.models.mlda_rnn import MldaRnn
from haarbeat.training.batches import Batch, Blocks
from haarbeat.training.module import TrainingModule
from haarbeat.training.optimisation import make_optimiser, make_scheduler


class BlockModule(TrainingModule):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.automatic_optimization = False
        self.fused = self._fused()

    def forward(self, features: Tensor) -> Tensor:
        return self.network.through(self.fused or self.network.body, features)

    def train_dataloader(self) -> Any:
        return Blocks(self.batches)

    def val_dataloader(self) -> Any:
        return Blocks(self.validation)

    def configure_optimizers(self) -> Any:
        parameters = (self.fused or self.network).parameters()
        optimiser = make_optimiser(self.settings, self.network, parameters)
        steps = len(self.batches) * self.settings.max_epochs
        scheduler = make_scheduler(self.settings, optimiser, steps, "train_loss")
        return ([optimiser], [scheduler["scheduler"]]) if scheduler else optimiser

    def transfer_batch_to_device(self, batch: Any, *_: Any, **__: Any) -> Any:
        return batch  # it is on the CPU already

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        return batch  # each batch is augmented in its turn, to draw the same random numbers

    def training_step(self, batch: list[Batch], batch_idx: int) -> None:
        optimiser: Any = self.optimizers(use_pl_optimizer=False)
        scheduler: Any = self.lr_schedulers()
        parameters = [one for group in optimiser.param_groups for one in group["params"]]
        for features, targets in batch:
            for parameter in parameters:  # `zero_grad` would take longer than a small layer
                parameter.grad = None
            self.training_loss(*self.augmented(features, targets)).backward()
            optimiser.step()
            if scheduler:
                scheduler.step()

    def validation_step(self, batch: list[Batch], batch_idx: int) -> None:
        self._outputs += [(self(features), targets) for features, targets in batch]

    def on_validation_epoch_end(self) -> None:
        self.score_validation()

    def log_scores(self, scores: dict[str, float]) -> None:
        """Only early stopping reads them here, and logging is slow."""
        self.log("validation_loss", scores["validation_loss"], batch_size=1)

    def _fused(self) -> nn.Module | None:
        """A faster stand-in for the body, if it has one. Muon needs each layer's own gradient."""
        if type(self.network.body) is not MldaRnn or self.settings.optimiser:
            return None
        from haarbeat.training.fused_mlda import FusedMlda  # Numba is slow to import

        return FusedMlda(self.network.body)

"""Train a network on some rows of the features, or go on with a training that was stopped."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.evaluation.tasks import Task
from haarbeat.models.network import BATCH, Network, as_tensor
from haarbeat.models.spec import Model
from haarbeat.training.batches import Batches
from haarbeat.training.blocks import BlockModule
from haarbeat.training.checkpoints import CHECKPOINT, prepare_folder
from haarbeat.training.devices import fit_on_devices
from haarbeat.training.fit import fit, make_trainer
from haarbeat.training.gpu import unusable_gpu_hidden
from haarbeat.training.module import TrainingModule
from haarbeat.training.settings import History, OnEpoch, Training

__all__ = ["CHECKPOINT", "train_network"]

MAX_SAMPLE_VALUES = 30_000_000  # that scaling and ranking look at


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
    *,
    task: Task,
    records: int = 0,
    on_epoch: OnEpoch | None = None,
) -> tuple[Network, History]:
    """Fit on the `train` rows. The `validation` rows only choose the epoch to keep.

    Args:
        folder: Where the checkpoints go. Training resumes from one that it finds there.
        auxiliary: For a multi-label task, further columns of labels that only train.
        noise: The features that `settings.one_lead` mixes in.
        task: It gives the loss and the validation scores.
        records: How many recordings the `train` rows come from, for `epoch_windows=auto`.
        on_epoch: Is called in this process with each epoch's number and its row of the history.

    Returns:
        The trained network in 32 bits on the CPU, and its losses and scores in each epoch.
    """
    job = _Job(
        model, settings, task, features, labels, train, validation, seed, auxiliary, noise, records
    )
    prepare_folder(folder)
    with unusable_gpu_hidden((settings.trainer or {}).get("accelerator", settings.accelerator)):
        trainer = make_trainer(settings, folder, validating=len(validation) > 0)
        module = job.make_module()
        with progress(None, "train", total=trainer.max_epochs, unit="epoch") as bar:

            def report(epoch: int, row: dict[str, float]) -> None:
                bar.update()
                if on_epoch:
                    on_epoch(epoch, row)

            if trainer.strategy.launcher is None:
                module.on_epoch = report
                fit(trainer, module, folder)
                history = module.history
            else:
                history = fit_on_devices(job.make_module, folder, report)
    return module.network.cpu().float().restore(folder / CHECKPOINT), history


@dataclass(frozen=True)
class _Job:
    """What a process needs to make the module. The same seed gives each the same weights."""

    model: Model
    settings: Training
    task: Task
    features: Array
    labels: Array
    train: Array
    validation: Array
    seed: int
    auxiliary: Array | None
    noise: Array | None
    records: int

    def make_module(self) -> TrainingModule:
        settings, targets, auxiliary = self.settings, self.labels, self.auxiliary
        torch.set_num_threads(settings.threads)
        torch.manual_seed(self.seed)
        weights = self.task.class_weights(targets[self.train])
        weights = weights if settings.class_weights else np.ones_like(weights)
        if auxiliary is not None:
            auxiliary = auxiliary if settings.auxiliary else auxiliary[:, :0]
            targets = np.c_[targets, auxiliary]
            weights = np.r_[weights, np.full(auxiliary.shape[1], settings.auxiliary or 0)]
        network = self._network(targets, None if auxiliary is None else auxiliary.shape[1])
        per_epoch = settings.windows_per_epoch(self.records)
        batches = Batches(self.features, targets, self.train, settings.batch_size, True, per_epoch)
        step = math.ceil(len(self.validation) / (settings.validation_windows or math.inf)) or 1
        validation = Batches(self.features, targets, self.validation[::step], BATCH, False)
        noise = None if self.noise is None else as_tensor(self.noise)
        standard = settings.customised or settings.accelerator != "cpu"
        return (TrainingModule if standard else BlockModule)(
            network, self.task, settings, as_tensor(weights), batches, validation, self.seed, noise
        )

    def _network(self, targets: Array, auxiliary: int | None) -> Network:
        model, (leads, channels, steps) = self.model, self.features.shape[1:]
        network = Network(model, leads, channels, steps, len(self.task.classes), auxiliary)
        if auxiliary is not None:
            network.start_at(targets[self.train].mean(0))
        values = len(self.train) * leads * channels * steps
        sample = self.train[:: math.ceil(values / MAX_SAMPLE_VALUES)]
        if self.settings.standardise:
            network.fit_scaling(self.features[sample])
        if model.top_k:
            network.keep_best(self.features[sample], targets[sample], model.top_k)
        if model.weights:
            network.architecture.load_pretrained(Path(model.weights))
        return network

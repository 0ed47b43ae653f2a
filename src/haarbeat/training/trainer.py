"""Train a network on some rows of the features, or go on with a training that was stopped."""

import logging
import math
import shutil
import warnings
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np
import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from threadpoolctl import threadpool_limits

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import warn
from haarbeat.core.recording import Array
from haarbeat.models.network import BATCH, Network, as_tensor
from haarbeat.models.spec import Model
from haarbeat.training.batches import Batches
from haarbeat.training.module import History, TrainingModule
from haarbeat.training.resume import Resume
from haarbeat.training.settings import Training

CHECKPOINT, LATEST = "checkpoint.ckpt", "latest.ckpt"
SAMPLE_VALUES = 30_000_000  # the most that scaling and ranking look at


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
        network.architecture.load_pretrained(Path(model.weights))
    batches = Batches(features, labels, train, settings.batch_size, True, settings.epoch_windows)
    module = TrainingModule(
        network,
        settings,
        as_tensor(weights),
        batches.count,
        None if noise is None else as_tensor(noise),
    )
    validation = validation[
        :: math.ceil(len(validation) / (settings.validation_windows or math.inf)) or 1
    ]
    validating = len(validation) > 0
    with module.bar, threadpool_limits(settings.threads, "blas"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        try:
            _trainer(settings, folder, validating).fit(
                module,
                batches,
                Batches(features, labels, validation, BATCH, False) if validating else None,
                ckpt_path=_resumable(folder),
                weights_only=True,
            )
        except SystemExit as stop:  # Lightning's answer to a signal, at times with status 0
            raise KeyboardInterrupt from stop
    return network.cpu().restore(folder / CHECKPOINT), module.history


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

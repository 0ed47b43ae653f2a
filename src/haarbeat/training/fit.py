"""Build Lightning's Trainer from the settings, and fit a module with it in this process."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.cluster_environment import ClusterEnvironment
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.callbacks import EarlyStopping, ProgressBar
from threadpoolctl import threadpool_limits

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.extension import instantiated
from haarbeat.training.checkpoints import CHECKPOINT, LATEST, KeepWeights, Resume
from haarbeat.training.module import TrainingModule
from haarbeat.training.settings import Training


def make_trainer(settings: Training, folder: Path, validating: bool) -> pl.Trainer:
    """The user's `train.trainer` arguments win over ours."""
    given = instantiated(settings.trainer or {})
    if given.get("num_nodes", 1) != 1:
        raise HaarbeatError(
            "a fold trains on one machine, so leave train.trainer.num_nodes at 1. To use several "
            "machines, make each fold a job (see docs/cluster.md)"
        )
    callbacks = [*_as_list(given.pop("callbacks", None)), *_users_callbacks(settings)]
    checkpoints = any(isinstance(callback, pl.callbacks.Checkpoint) for callback in callbacks)
    plugins = _as_list(given.pop("plugins", None))
    if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
        plugins.append(LightningEnvironment())  # a Slurm job's other tasks are no devices
    arguments: dict[str, Any] = {
        "accelerator": settings.accelerator,
        "devices": 1,
        "max_epochs": settings.max_epochs,
        "logger": False,
        "num_sanity_val_steps": 0,
        "enable_progress_bar": any(isinstance(one, ProgressBar) for one in callbacks),
        "enable_model_summary": False,
        "enable_checkpointing": checkpoints or not given.get("barebones"),
    } | given
    if not validating or arguments.get("barebones"):  # which logs nothing
        arguments["limit_val_batches"] = 0
    patience = settings.patience if arguments.get("limit_val_batches") != 0 else None
    if patience and not any(isinstance(callback, EarlyStopping) for callback in callbacks):
        callbacks.append(EarlyStopping("validation_loss", patience=patience, strict=False))
    callbacks.append(KeepWeights(folder / CHECKPOINT, best=bool(patience)))
    if arguments["enable_checkpointing"]:
        callbacks.append(Resume(folder / LATEST))
    try:
        with _quiet(settings):
            return pl.Trainer(**arguments, callbacks=callbacks, plugins=plugins)
    except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
        if settings.trainer or settings.callbacks:
            raise HaarbeatError(f"Lightning's Trainer refuses train.trainer: {error}") from error
        raise HaarbeatError(
            f"train.accelerator={settings.accelerator} is not available here: use cpu"
        ) from error


def fit(trainer: pl.Trainer, module: TrainingModule, folder: Path) -> None:
    """Train, from the latest checkpoint in the folder if there is one."""
    threads, latest = module.settings.threads, folder / LATEST
    torch.set_num_threads(threads)
    with threadpool_limits(threads, "blas"), _quiet(module.settings):
        try:
            trainer.fit(module, ckpt_path=latest if latest.exists() else None, weights_only=True)
        except MisconfigurationException as error:
            raise HaarbeatError(f"Lightning refuses the settings under `train`: {error}") from error
        except SystemExit as stop:  # Lightning's answer to a signal, at times with status 0
            raise KeyboardInterrupt from stop


def _users_callbacks(settings: Training) -> Iterator[pl.Callback]:
    for name, callback in instantiated(settings.callbacks or {}).items():
        if isinstance(callback, pl.Callback):
            yield callback
        elif callback is not None:
            raise HaarbeatError(
                f"train.callbacks.{name} must be a subclass of pytorch_lightning.Callback"
            )


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else [value] if value else []


@contextmanager
def _quiet(settings: Training) -> Iterator[None]:
    """Hide Lightning's notes, unless the user asked for a report that it prints through them."""
    reports = {"profiler", "enable_model_summary"} & set(settings.trainer or ())
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.INFO if reports else logging.ERROR)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        yield

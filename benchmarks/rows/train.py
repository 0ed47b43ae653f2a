"""train=fast against stock Lightning, for the DNN and MLDA-RNN. The lower ratio counts.

Both sides start from the same weights on the default cohort, and take the same batches with the
same optimiser. After each epoch both validate, keep the best weights, and log the training loss
and the validation loss, accuracy and AUC to MLflow. Neither stops early. The baseline has a
DataLoader, automatic optimisation, torch's GRU, ModelCheckpoint and MLFlowLogger.
"""

import logging
import math
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch
from mlflow import MlflowClient
from pytorch_lightning.callbacks import ModelCheckpoint
from pytorch_lightning.loggers import MLFlowLogger
from sklearn.metrics import roc_auc_score
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader, TensorDataset

from benchmarks.recordings import WORKSPACE, settings
from benchmarks.timing import median_ratio
from haarbeat.core.recording import Array
from haarbeat.evaluation.protocols import Fold
from haarbeat.evaluation.tasks import Binary
from haarbeat.models.network import Network, as_tensor
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.tracking import EpochLogger
from haarbeat.training.settings import History
from haarbeat.training.trainer import train_network

GOAL = 3
MODELS = "dnn", "mlda_rnn"


@dataclass
class SameBatches:
    """A batch sampler that draws as ours does, so that the two trainings can be compared."""

    rows: int
    per_epoch: int | None
    size: int

    def __len__(self) -> int:
        return math.ceil(min(self.rows, self.per_epoch or self.rows) / self.size)

    def __iter__(self) -> Iterator[list[int]]:
        order = torch.randperm(self.rows)[: self.per_epoch]
        return (batch.tolist() for batch in order.tensor_split(len(self)))


class StockModule(pl.LightningModule):
    def __init__(self, network: nn.Module, class_weights: Tensor, rate: float) -> None:
        super().__init__()
        self.network, self.class_weights, self.rate = network, class_weights, rate
        self.history: History = []
        self.outputs: list[tuple[Tensor, Tensor]] = []

    def training_step(self, batch: list[Tensor], _: int) -> Tensor:
        loss = self.loss(self.network(batch[0]), batch[1])
        self.log("train_loss", loss, on_step=False, on_epoch=True)
        return loss

    def validation_step(self, batch: list[Tensor], _: int) -> None:
        logits = self.network(batch[0])
        self.outputs.append((logits[:, 1] - logits[:, 0], batch[1]))
        self.log("validation_loss", self.loss(logits, batch[1]))
        self.log("validation_accuracy", (logits.argmax(1) == batch[1]).float().mean())

    def on_validation_epoch_end(self) -> None:
        scores, labels = (torch.cat(part) for part in zip(*self.outputs, strict=True))
        self.log("validation_auc", roc_auc_score(labels, scores))
        self.outputs.clear()

    def loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        return functional.cross_entropy(logits, labels, self.class_weights, reduction="none").mean()

    def on_train_epoch_end(self) -> None:
        self.history.append({k: float(v) for k, v in self.trainer.callback_metrics.items()})

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(self.parameters(), self.rate, weight_decay=0, fused=True)


@dataclass
class Job:
    config: Config
    features: Array
    labels: Array
    fold: Fold
    records: int
    store: MlflowClient

    def new_run(self) -> tuple[str, str]:
        return self.store.tracking_uri, self.store.create_run("0").info.run_id


def ours(job: Job) -> History:
    config, rows = job.config, (job.fold.train, job.fold.validation)
    with tempfile.TemporaryDirectory() as folder:
        return train_network(
            *(config.model, config.train, job.features, job.labels, *rows, config.seed),
            Path(folder),
            task=Binary(("normal", "chf")),
            records=job.records,
            on_epoch=EpochLogger(*job.new_run()),
        )[1]


def baseline(job: Job) -> History:
    config, features, labels, fold = job.config, job.features, job.labels, job.fold
    uri, run_id = job.new_run()
    torch.manual_seed(config.seed)
    counts, size = np.bincount(labels[fold.train]), config.train.batch_size
    leads, channels, steps = features.shape[1:]
    network = Network(config.model, leads, channels, steps, len(counts))
    network.fit_scaling(features[fold.train])
    module = StockModule(network, as_tensor(counts.mean() / counts), config.train.learning_rate)
    train, validation = (
        TensorDataset(as_tensor(features[rows]), torch.tensor(labels[rows]))
        for rows in (fold.train, fold.validation)
    )
    # With a generator of its own, a loader leaves the global one to the sampler.
    loader = partial(DataLoader, generator=torch.Generator())
    per_epoch = config.train.windows_per_epoch(job.records)
    batches = loader(train, batch_sampler=SameBatches(len(train), per_epoch, size))
    with tempfile.TemporaryDirectory() as folder:
        pl.Trainer(
            accelerator="cpu",
            max_epochs=config.train.max_epochs,
            callbacks=[ModelCheckpoint(folder, monitor="validation_loss", save_weights_only=True)],
            num_sanity_val_steps=0,
            logger=MLFlowLogger(tracking_uri=uri, run_id=run_id),
            enable_progress_bar=False,
            enable_model_summary=False,
        ).fit(module, batches, loader(validation, size))
    return module.history


def check(found: History, expected: History) -> None:
    """The first epoch agrees closely. Rounding may then set the two a little apart."""
    ours, theirs = pd.DataFrame(found), pd.DataFrame(expected)
    np.testing.assert_allclose(ours.validation_loss[0], theirs.validation_loss[0], rtol=1e-3)
    np.testing.assert_allclose(ours.validation_accuracy, theirs.validation_accuracy, atol=0.02)
    np.testing.assert_allclose(ours.validation_auc, theirs.validation_auc, atol=0.02)


def measure() -> float:
    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
    return min(map(_ratio, MODELS))


def _ratio(model: str) -> float:
    epochs = settings().train.max_epochs
    config = settings(f"model={model}", f"train.patience={epochs}")
    data = Setup(WORKSPACE, config).data()
    (fold,) = config.protocol.split(data.windows)
    with tempfile.TemporaryDirectory() as folder:
        store = MlflowClient(f"sqlite:///{folder}/mlflow.db")
        job = Job(config, data.features, data.labels, fold, data.windows.record.nunique(), store)
        return median_ratio(model, partial(ours, job), partial(baseline, job), check)

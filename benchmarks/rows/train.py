"""train=fast against stock Lightning with a DataLoader at batch 32, for the DNN and MLDA-RNN.

Both train the same network on the default cohort as recorded, stop by the same rule, and keep the
epoch of least validation loss. The time at which each first comes within a point of the baseline's
final accuracy is printed too.
"""

import logging
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping
from threadpoolctl import threadpool_limits
from torch import Tensor
from torch.nn import functional
from torch.utils.data import DataLoader, TensorDataset

from benchmarks.recordings import WORKSPACE, settings
from benchmarks.timing import cpu_time
from haarbeat.evaluation.protocols import Fold
from haarbeat.models.network import Network, as_tensor
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.data import Data
from haarbeat.pipeline.run.setup import Setup
from haarbeat.training.module import History
from haarbeat.training.trainer import train_network

GOAL = 5
POINT = 0.01
TURNS = {"dnn": 3, "mlda_rnn": 1}  # the best counts; a short time is the more easily disturbed


@dataclass(frozen=True)
class Training:
    seconds: float
    history: History

    @property
    def accuracy(self) -> float:
        return min(self.history, key=lambda epoch: epoch["validation_loss"])["validation_accuracy"]

    def seconds_to(self, accuracy: float) -> float:
        reached = [epoch["validation_accuracy"] >= accuracy for epoch in self.history]
        return self.seconds * (reached.index(True) + 1) / len(reached)


class Stock(pl.LightningModule):
    def __init__(self, network: Network, class_weights: Tensor) -> None:
        super().__init__()
        self.network, self.class_weights = network, class_weights
        self.history: History = []

    def training_step(self, batch: list[Tensor], _: int) -> Tensor:
        return functional.cross_entropy(self.network(batch[0]), batch[1], self.class_weights)

    def validation_step(self, batch: list[Tensor], _: int) -> None:
        logits = self.network(batch[0])
        losses = functional.cross_entropy(logits, batch[1], self.class_weights, reduction="none")
        self.log("validation_loss", losses.mean())
        self.log("validation_accuracy", (logits.argmax(1) == batch[1]).float().mean())

    def on_train_epoch_end(self) -> None:
        self.history.append({k: float(v) for k, v in self.trainer.callback_metrics.items()})

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters())


def measure() -> float:
    return min(map(_ratio, TURNS))


def _ratio(model: str) -> float:
    config = settings(f"model={model}", "preprocess=native")
    data = Setup(WORKSPACE, config).data()
    (fold,) = config.protocol.split(data.windows)
    _ours(
        config, data, Fold(fold.validation, fold.validation[:1], fold.test)
    )  # pays for late imports
    turns = [
        [_timed(side, config, data, fold) for side in (_ours, _stock)] for _ in range(TURNS[model])
    ]
    ours, stock = (min(own, key=lambda turn: turn.seconds) for own in zip(*turns, strict=True))
    assert ours.accuracy >= stock.accuracy - POINT, (ours.accuracy, stock.accuracy)
    print(
        f"  {model}: {ours.seconds:.3g} s against {stock.seconds:.3g} s, "
        f"{stock.seconds / ours.seconds:.1f}x; validation accuracy {ours.accuracy:.3f} against "
        f"{stock.accuracy:.3f}, after {len(ours.history)} and {len(stock.history)} epochs"
    )
    fast, slow = (side.seconds_to(stock.accuracy - POINT) for side in (ours, stock))
    print(f"  {model}, first within a point: {fast:.3g} s against {slow:.3g} s, {slow / fast:.1f}x")
    return stock.seconds / ours.seconds


def _timed(
    side: Callable[[Config, Data, Fold], History], config: Config, data: Data, fold: Fold
) -> Training:
    with threadpool_limits(1):
        start = cpu_time()
        history = side(config, data, fold)
        return Training(cpu_time() - start, history)


def _ours(config: Config, data: Data, fold: Fold) -> History:
    rows = fold.train, fold.validation
    with tempfile.TemporaryDirectory() as folder:
        return train_network(
            config.model, config.train, data.features, data.labels, *rows, 0, Path(folder)
        )[1]


def _stock(config: Config, data: Data, fold: Fold) -> History:
    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
    torch.manual_seed(0)
    features, labels, limits = data.features, data.labels, config.train
    leads, channels, steps = features.shape[1:]
    network = Network(config.model, leads, channels, steps, 2)
    network.fit_scaling(features[fold.train])
    counts = np.bincount(labels[fold.train])
    module = Stock(network, as_tensor(counts.mean() / counts))
    train, validation = (
        TensorDataset(as_tensor(features[rows]), torch.tensor(labels[rows]))
        for rows in (fold.train, fold.validation)
    )
    pl.Trainer(
        accelerator="cpu",
        max_epochs=limits.max_epochs,
        callbacks=[EarlyStopping("validation_loss", patience=limits.patience or 0)],
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    ).fit(module, DataLoader(train, 32, shuffle=True), DataLoader(validation, 32))
    return module.history

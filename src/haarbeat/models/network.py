"""A torch module together with the scaling of its input."""

from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from sklearn.feature_selection import f_classif
from torch import Tensor, nn

from haarbeat.files import read_json, write_json
from haarbeat.models.spec import WEIGHTS, Model
from haarbeat.recording import Array

SHAPE = "shape.json"
BATCH = 256


class Network(nn.Module):
    mean: Tensor
    spread: Tensor

    def __init__(self, model: Model, leads: int, channels: int, steps: int, classes: int) -> None:
        super().__init__()
        self.shape = {"leads": leads, "channels": channels, "steps": steps, "classes": classes}
        self.body = model.build(**self.shape)
        # One value a channel, shared by the leads, so that any lead fits in any place.
        self.register_buffer("mean", torch.zeros(channels, 1))
        self.register_buffer("spread", torch.ones(channels, 1))

    def fit_scaling(self, features: Array) -> None:
        spread, mean = torch.std_mean(as_tensor(features), dim=(0, 1, 3))
        self.mean[:, 0], self.spread[:, 0] = mean, torch.where(spread > 0, spread, 1)

    def keep_best(self, features: Array, labels: Array, count: int) -> None:
        """Silence all channels but the `count` that differ most between the classes."""
        scores = f_classif(features.reshape(len(features), -1), labels)[0]
        by_channel = np.nan_to_num(scores).reshape(features.shape[1:]).mean((0, 2))
        self.spread[np.argsort(-by_channel)[count:]] = torch.inf

    def blank(self) -> Tensor:
        """One window of zeros."""
        return torch.zeros(1, self.shape["leads"], self.shape["channels"], self.shape["steps"])

    def forward(self, features: Tensor) -> Tensor:
        return self.body((features - self.mean) / self.spread)

    @torch.inference_mode()
    def probabilities(self, features: Array) -> Array:
        self.eval()
        batches = (as_tensor(features[i : i + BATCH]) for i in range(0, len(features), BATCH))
        return torch.cat([self(batch).double().softmax(-1) for batch in batches]).numpy()

    def save(self, folder: Path) -> None:
        save_file({k: v.contiguous() for k, v in self.state_dict().items()}, folder / WEIGHTS)
        write_json(folder / SHAPE, self.shape)

    @classmethod
    def load(cls, model: Model, folder: Path) -> "Network":
        network = cls(model, **read_json(folder / SHAPE))
        network.load_state_dict(load_file(folder / WEIGHTS))
        return network.eval()


def as_tensor(features: Array) -> Tensor:
    return torch.from_numpy(np.array(features, dtype=np.float32))

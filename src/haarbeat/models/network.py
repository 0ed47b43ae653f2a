"""A torch module together with the scaling of its input."""

from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from sklearn.feature_selection import f_classif
from torch import Tensor, nn

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json, write_json
from haarbeat.core.recording import Array
from haarbeat.models.architecture import Architecture
from haarbeat.models.spec import SHAPE, WEIGHTS, Model

BATCH = 256
DEFAULTS = Architecture()


class Network(nn.Module):
    """A body and its scaling. For a multi-label task, `auxiliary` further logits only train."""

    mean: Tensor
    spread: Tensor

    def __init__(
        self,
        model: Model,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        auxiliary: int | None = None,
    ) -> None:
        super().__init__()
        self.multilabel = auxiliary is not None
        self.shape = {"leads": leads, "channels": channels, "steps": steps, "classes": classes}
        self.body = model.build(**self.shape | {"classes": classes + (auxiliary or 0)})
        if auxiliary is not None:
            self.shape["auxiliary"] = auxiliary
        # One value per channel, shared by the leads, so that any lead fits in any place.
        self.register_buffer("mean", torch.zeros(channels, 1))
        self.register_buffer("spread", torch.ones(channels, 1))

    @property
    def architecture(self) -> Architecture:
        """The body if it declares anything about itself, and else the defaults."""
        return self.body if isinstance(self.body, Architecture) else DEFAULTS

    def fit_scaling(self, features: Array) -> None:
        spread, mean = torch.std_mean(as_tensor(features), dim=(0, 1, 3))
        self.mean[:, 0], self.spread[:, 0] = mean, torch.where(spread > 0, spread, 1)

    def keep_best(self, features: Array, labels: Array, count: int) -> None:
        """Set all channels to zero except the `count` that differ most between the classes."""
        scores = f_classif(features.reshape(len(features), -1), labels)[0]
        by_channel = np.nan_to_num(scores).reshape(features.shape[1:]).mean((0, 2))
        self.spread[np.argsort(-by_channel)[count:]] = torch.inf

    def start_at(self, prevalences: Array) -> None:
        """Start the last bias at each label's log odds, which training is slow to find if rare."""
        layers = [layer for layer in self.body.modules() if isinstance(layer, nn.Linear)]
        if layers and layers[-1].bias is not None and len(layers[-1].bias) == len(prevalences):
            layers[-1].bias.data = as_tensor(prevalences).logit(1e-4)

    def blank(self) -> Tensor:
        """One window of zeros."""
        return torch.zeros(1, self.shape["leads"], self.shape["channels"], self.shape["steps"])

    def forward(self, features: Tensor) -> Tensor:
        return self.through(self.body, features)

    def through(self, body: nn.Module, features: Tensor) -> Tensor:
        """`forward`, with a module that stands in for the body."""
        logits = body((features - self.mean) / self.spread)
        return (
            logits[:, : self.shape["classes"]] if self.multilabel and not self.training else logits
        )

    @torch.inference_mode()
    def probabilities(self, features: Array) -> Array:
        self.eval()
        batches = (as_tensor(features[i : i + BATCH]) for i in range(0, len(features), BATCH))
        logits = torch.cat([self(batch) for batch in batches]).double()
        return (logits.sigmoid() if self.multilabel else logits.softmax(-1)).numpy()

    def save(self, folder: Path) -> None:
        # Copies, since the weights may be views of one vector.
        state = {key: value.contiguous().clone() for key, value in self.state_dict().items()}
        save_file(state, folder / WEIGHTS)
        write_json(folder / SHAPE, self.shape)

    def restore(self, checkpoint: Path) -> "Network":
        """Take the weights of one of Lightning's checkpoints."""
        try:
            state = torch.load(checkpoint, "cpu", weights_only=True)["state_dict"]
            self.load_state_dict({key: state[f"network.{key}"] for key in self.state_dict()})
        except Exception as error:  # zip, pickle and torch each have errors of their own
            raise HaarbeatError(f"{checkpoint} is damaged: repeat the run") from error
        return self.eval()

    @classmethod
    def load(cls, model: Model, folder: Path) -> "Network":
        network = cls(model, **read_json(folder / SHAPE))
        network.load_state_dict(load_file(folder / WEIGHTS))
        return network.eval()


def as_tensor(features: Array) -> Tensor:
    return torch.from_numpy(np.array(features, dtype=np.float32))

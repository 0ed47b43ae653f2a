"""What to train. Importing this does not import torch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

from pydantic import ConfigDict, Field, PositiveInt

from haarbeat.core.code import targets_in
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.extension import instantiated, resolve
from haarbeat.core.recording import Array
from haarbeat.core.settings import Settings
from haarbeat.shipped import ENCODER

WEIGHTS, SHAPE = "weights.safetensors", "shape.json"
ESTIMATOR = "estimator.skops"
MLDA_RNN = "haarbeat.models.mlda_rnn.MldaRnn"
# Named here, since asking their classes would import torch.
SKIPPING_LEADS = ("haarbeat.models.encoder.Encoder", "haarbeat.models.twelve_lead.TwelveLead")


class Classifier(Protocol):
    def probabilities(self, features: Array) -> Array: ...


@dataclass(frozen=True)
class Abilities:
    """What a kind of model can do. Other code asks this, and never for a model's name."""

    reads_train: bool = False  # whether the settings under `train` apply to it
    has_layers: bool = False  # a torch network: it has epochs, checkpoints and gradients
    frozen_encoder: bool = False  # it fits only a last layer, on a pretrained encoder's output


ABILITIES = {
    "estimator": Abilities(),
    "network": Abilities(reads_train=True, has_layers=True),
    "transfer": Abilities(reads_train=True, frozen_encoder=True),
}


class Model(Settings):
    """Any further key is an argument of `_target_`, and may hold a `_target_` of its own."""

    model_config = ConfigDict(extra="allow", serialize_by_alias=True)

    name: str
    kind: Literal["estimator", "network", "transfer"]
    target: str = Field(alias="_target_")
    top_k: PositiveInt | None = None
    weights: str | None = None  # where an image network starts, or the encoder that is adapted
    imagenet: str | None = None
    # What `search=optuna` tries by default. It changes no result, so it is not stored.
    ranges: dict[str, str] | None = Field(default=None, exclude=True)

    @property
    def targets(self) -> list[str]:
        """All the code that building this model calls: its own `_target_` and the nested ones."""
        return [self.target, *targets_in(self.model_extra)]

    @property
    def abilities(self) -> Abilities:
        return ABILITIES[self.kind]

    @property
    def any_leads(self) -> bool:
        """Whether it takes any number of leads, whatever it was trained on."""
        return self.abilities.frozen_encoder or getattr(resolve(self.target), "any_leads", False)

    @property
    def skips_leads(self) -> bool:
        """Whether it takes a lead of zeros as absent, and so can score the usable leads alone."""
        return self.abilities.frozen_encoder or self.target in SKIPPING_LEADS

    @property
    def encoder(self) -> Path:
        """The bundle that a model with a frozen encoder adapts."""
        return ENCODER if self.weights in (None, "shipped") else Path(str(self.weights))

    def starting_files(self) -> list[Path]:
        if self.abilities.frozen_encoder:
            return sorted(self.encoder.glob("*.safetensors"))
        return [Path(self.weights)] if self.weights else []

    def build(self, **shape: int) -> Any:
        try:
            return resolve(self.target)(**shape, **instantiated(self.model_extra or {}))
        except (TypeError, ValueError, RuntimeError) as error:
            raise self.refusal(error) from error

    def refusal(self, error: Exception) -> HaarbeatError:
        cause = str(error).strip().splitlines()[0]
        return HaarbeatError(f"model={self.name} cannot use these settings: {cause}")

"""What to train and how. Importing this does not import torch."""

import inspect
from pathlib import Path
from typing import Any, Literal, Protocol

from hydra.utils import get_object
from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, PositiveInt

from haarbeat.errors import HaarbeatError
from haarbeat.files import file_digest
from haarbeat.models.mlda_numpy import NumpyMldaRnn
from haarbeat.recording import Array
from haarbeat.settings import Settings, Share

WEIGHTS = "weights.safetensors"
MLDA_RNN = "haarbeat.models.mlda_rnn.MldaRnn"


class Classifier(Protocol):
    def probabilities(self, features: Array) -> Array: ...


class Model(Settings):
    """Any further key is an argument of `_target_`."""

    model_config = ConfigDict(extra="allow", serialize_by_alias=True)

    name: str
    kind: Literal["estimator", "network"]
    target: str = Field(alias="_target_")
    top_k: PositiveInt | None = None
    weights: str | None = None  # where an image network starts
    imagenet: str | None = None

    @property
    def any_leads(self) -> bool:
        """Whether it takes any number of leads, whatever it was trained on."""
        return getattr(self._maker(), "any_leads", False)

    def source_digest(self) -> str:
        return file_digest(Path(inspect.getfile(self._maker())))

    def _maker(self) -> Any:
        try:
            return get_object(self.target)
        except ImportError as error:
            raise self.refusal(error) from error

    def build(self, **shape: int) -> Any:
        try:
            return self._maker()(**shape, **(self.model_extra or {}))
        except (TypeError, ValueError, RuntimeError) as error:
            raise self.refusal(error) from error

    def refusal(self, error: Exception) -> HaarbeatError:
        cause = str(error).strip().splitlines()[0]
        return HaarbeatError(f"model={self.name} cannot use these settings: {cause}")

    def load(self, folder: Path) -> Classifier:
        if self.kind == "estimator":
            from haarbeat.models.estimator import Estimator

            return Estimator.load(folder)
        if self.target == MLDA_RNN:
            return NumpyMldaRnn.load(folder / WEIGHTS)
        from haarbeat.models.network import Network

        return Network.load(self, folder)


class Augment(Settings):
    """conf/train/augmented.yaml and cad_12lead.yaml explain each. Zero leaves one out."""

    polarity: Share
    lead_mix: NonNegativeFloat
    noise: NonNegativeFloat
    jitter: NonNegativeFloat = 0
    jitter_share: Share = 1


class Training(Settings):
    """conf/train/fast.yaml explains each."""

    name: str
    batch_size: PositiveInt
    epoch_windows: PositiveInt | None
    max_epochs: PositiveInt
    patience: PositiveInt | None
    learning_rate: PositiveFloat
    schedule: Literal["constant", "one_cycle"]
    weight_decay: NonNegativeFloat
    class_weights: bool
    standardise: bool
    augment: Augment | None
    accelerator: str
    threads: PositiveInt

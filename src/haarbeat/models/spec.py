"""What to train and how. Importing this does not import torch."""

from pathlib import Path
from typing import Any, Literal, Protocol

from hydra.utils import get_object
from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, PositiveInt

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.recording import Array
from haarbeat.core.settings import Settings, Share
from haarbeat.models.mlda_numpy import NumpyMldaRnn
from haarbeat.shipped import ENCODER

WEIGHTS, SHAPE = "weights.safetensors", "shape.json"
MLDA_RNN = "haarbeat.models.mlda_rnn.MldaRnn"


class Classifier(Protocol):
    def probabilities(self, features: Array) -> Array: ...


class Model(Settings):
    """Any further key is an argument of `_target_`."""

    model_config = ConfigDict(extra="allow", serialize_by_alias=True)

    name: str
    kind: Literal["estimator", "network", "transfer"]
    target: str = Field(alias="_target_")
    top_k: PositiveInt | None = None
    weights: str | None = None  # where an image network starts, or the encoder that is adapted
    imagenet: str | None = None

    @property
    def any_leads(self) -> bool:
        """Whether it takes any number of leads, whatever it was trained on."""
        return self.kind == "transfer" or getattr(self._maker(), "any_leads", False)

    @property
    def encoder(self) -> Path:
        """The bundle that a model of the kind `transfer` adapts."""
        return ENCODER if self.weights in (None, "shipped") else Path(str(self.weights))

    def starting_files(self) -> list[Path]:
        if self.kind == "transfer":
            return sorted(self.encoder.glob("*.safetensors"))
        return [Path(self.weights)] if self.weights else []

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
        if self.kind == "transfer":
            from haarbeat.models.transfer import Transferred

            return Transferred.load(folder)
        if self.target == MLDA_RNN and "auxiliary" not in read_json(folder / SHAPE):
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
    gain: NonNegativeFloat | None = None
    lead_dropout: Share | None = None


class OneLead(Settings):
    """conf/train/pretrain.yaml explains each."""

    mix: NonNegativeFloat
    noisy: Share
    snr_db: tuple[float, float]
    pure_noise: Share


class Adaptation(Settings):
    """conf/train/adapt.yaml explains each."""

    enabled: bool
    normal_classes: tuple[str, ...]
    weak_classes: tuple[str, ...]
    normal_weight: NonNegativeFloat
    weak_weight: NonNegativeFloat
    penalty: PositiveFloat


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
    # Later keys, which a workspace's own conf/ may lack.
    optimiser: Literal["muon"] | None = None
    validation_windows: PositiveInt | None = None
    auxiliary: NonNegativeFloat | None = None
    haar_shift: bool | None = None
    one_lead: OneLead | None = None
    adaptation: Adaptation | None = None

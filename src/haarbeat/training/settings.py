"""How to train. Importing this does not import torch."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, NonNegativeFloat, PositiveFloat, PositiveInt

from haarbeat.core.settings import Settings, Share

History = list[dict[str, float]]  # one row of losses and scores per epoch
OnEpoch = Callable[[int, dict[str, float]], None]  # takes the epoch, from 0, and its row

AUTO_MIN_WINDOWS = 10_000  # in an epoch, under `epoch_windows=auto`
AUTO_WINDOWS_PER_RECORD = 20  # more than a ten-second ECG has, so a hospital's are all used


def _check_target(values: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(values.get("_target_"), str):
        raise ValueError("should name a class or function with `_target_`")
    return values


Target = Annotated[dict[str, Any], AfterValidator(_check_target)]  # other keys are its arguments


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
    anchors: bool | Literal["auto"] = "auto"


class Training(Settings):
    """conf/train/fast.yaml explains each."""

    name: str
    batch_size: PositiveInt
    epoch_windows: PositiveInt | Literal["auto"] | None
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
    optimiser: Literal["muon"] | Target | None = None
    validation_windows: PositiveInt | None = None
    auxiliary: NonNegativeFloat | None = None
    haar_shift: bool | None = None
    one_lead: OneLead | None = None
    adaptation: Adaptation | None = None
    trainer: dict[str, Any] | None = None
    callbacks: dict[str, Target | None] | None = None
    loss: Target | None = None
    scheduler: Target | None = None

    @property
    def customised(self) -> bool:
        """Whether the user has added anything of Lightning's or of their own."""
        own_optimiser = isinstance(self.optimiser, dict)
        return bool(self.trainer or self.callbacks or self.loss or self.scheduler or own_optimiser)

    def windows_per_epoch(self, records: int) -> int | None:
        """The most windows that an epoch takes from this many recordings. None takes all."""
        if self.epoch_windows == "auto":
            return max(AUTO_MIN_WINDOWS, AUTO_WINDOWS_PER_RECORD * records)
        return self.epoch_windows

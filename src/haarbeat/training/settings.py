"""How to train. Importing this does not import torch."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from haarbeat.core.settings import Settings, Share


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

"""What a network may tell the trainer about itself."""

from pathlib import Path
from typing import ClassVar, Literal

from torch import Tensor, nn

from haarbeat.core.errors import HaarbeatError


class Architecture(nn.Module):
    """A network. A plain torch module serves too, and gets the defaults below.

    It is built with `leads`, `channels`, `steps` and `classes`, and the further keys of its YAML
    file. `forward` maps features of shape (windows, leads, channels, steps) to logits of shape
    (windows, classes).

    Attributes:
        any_leads: Whether it takes any number of leads, whatever it was trained on.
        optimiser: What trains it, unless `train.optimiser` is set.

    Examples:
        >>> from torch import nn
        >>> class Linear(Architecture):
        ...     def __init__(self, leads, channels, steps, classes):
        ...         super().__init__()
        ...         self.layer = nn.Linear(leads * channels * steps, classes)
        ...     def forward(self, features):
        ...         return self.layer(features.flatten(1))
        >>> Linear(2, 2, 12, 2).penalty()
        0.0
    """

    any_leads: ClassVar[bool] = False
    optimiser: ClassVar[Literal["adamw", "sgd"]] = "adamw"

    def penalty(self) -> Tensor | float:
        """A term that is added to the training loss."""
        return 0.0

    def load_pretrained(self, file: Path) -> None:
        """Start from the weights in `model.weights`."""
        raise HaarbeatError("this network takes no starting weights: use model.weights=null")

"""A network of your own. conf/model/pooled.yaml names it."""

from torch import Tensor, nn

from haarbeat.extend import Architecture


class Pooled(Architecture):
    """One convolution over all leads, and its largest value over time."""

    def __init__(self, leads: int, channels: int, steps: int, classes: int, width: int) -> None:
        super().__init__()
        self.convolution = nn.Conv1d(leads * channels, width, kernel_size=3, padding=1)
        self.head = nn.Linear(width, classes)

    def forward(self, features: Tensor) -> Tensor:
        return self.head(self.convolution(features.flatten(1, 2)).relu().amax(-1))

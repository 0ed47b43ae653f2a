"""AlexNet, in the single-tower form of the public ImageNet file."""

from torch import Tensor, nn

from haarbeat.models.images import ImageNetwork


class AlexNet(ImageNetwork):
    head = "classifier.6"
    optimiser = "sgd"  # it has no normalisation, and Adam at the paper's rate wrecks it

    def __init__(self, leads: int, channels: int, steps: int, classes: int, size: int) -> None:
        super().__init__(size)
        if size < 63:
            raise ValueError("size must be at least 63")
        relu, pool = nn.ReLU(inplace=True), nn.MaxPool2d(3, 2)
        self.features = nn.Sequential(
            *(nn.Conv2d(3, 64, 11, 4, 2), relu, pool),
            *(nn.Conv2d(64, 192, 5, padding=2), relu, pool),
            *(nn.Conv2d(192, 384, 3, padding=1), relu),
            *(nn.Conv2d(384, 256, 3, padding=1), relu),
            *(nn.Conv2d(256, 256, 3, padding=1), relu, pool),
            nn.AdaptiveAvgPool2d(6),
        )
        self.classifier = nn.Sequential(
            *(nn.Dropout(), nn.Linear(256 * 6 * 6, 4096), relu),
            *(nn.Dropout(), nn.Linear(4096, 4096), relu),
            nn.Linear(4096, classes),
        )
        # Under torch's default, a signal from random weights fades before it reaches the head.
        for layer in [*self.features, *list(self.classifier)[:-1]]:
            if isinstance(layer, nn.Conv2d | nn.Linear):
                nn.init.kaiming_normal_(layer.weight)

    def forward(self, features: Tensor) -> Tensor:
        return self.classifier(self.features(self.picture(features)).flatten(1))

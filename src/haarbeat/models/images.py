"""Networks that see their features as a picture, and can start from ImageNet weights."""

from pathlib import Path

import torch
from matplotlib import colormaps
from safetensors.torch import load_file
from torch import Tensor
from torch.nn import functional

from haarbeat.core.errors import HaarbeatError
from haarbeat.models.architecture import Architecture

COLOURS = 128
IMAGENET_MEAN, IMAGENET_SD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


class ImageNetwork(Architecture):
    """Subclasses name their layers as the public weight files do."""

    head: str  # the layer that is new
    palette: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        jet = torch.tensor(colormaps["jet"].resampled(COLOURS)(range(COLOURS))[:, :3]).float()
        palette = (jet - torch.tensor(IMAGENET_MEAN)) / torch.tensor(IMAGENET_SD)
        self.register_buffer("palette", palette, persistent=False)

    def picture(self, features: Tensor) -> Tensor:
        """Leads stacked top to bottom, stretched over the colour map, as a square RGB image."""
        rows = features.flatten(1, 2)
        rows = rows - rows.amin((1, 2), keepdim=True)
        levels = rows / rows.amax((1, 2), keepdim=True).clamp(min=1e-12) * (COLOURS - 1)
        image = self.palette[levels.round().long()].permute(0, 3, 1, 2)
        return functional.interpolate(image, self.size, mode="bilinear", antialias=True)

    def load_pretrained(self, file: Path) -> None:
        try:
            safe = file.suffix == ".safetensors"
            saved = load_file(file) if safe else torch.load(file, "cpu", weights_only=True)
            own = self.state_dict()
            new = (f"{self.head}.weight", f"{self.head}.bias")
            kept = [key for key in own if key not in new and "num_batches" not in key]
            self.load_state_dict(own | {key: saved[key] for key in kept})
        except Exception as error:  # each file format has errors of its own
            raise HaarbeatError(
                f"{file} does not hold {type(self).__name__}'s weights ({type(error).__name__}): "
                "give its ImageNet file as model.weights"
            ) from error

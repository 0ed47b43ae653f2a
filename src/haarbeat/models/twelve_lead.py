"""A network on the twelve standard leads that also works with fewer, or at an unknown scale.

twelve_lead_numpy.py applies the trained network without torch.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor, nn

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import TWELVE
from haarbeat.models.crops import Cropping, centred
from haarbeat.models.haarnet import Trunk
from haarbeat.models.twelve_lead_numpy import TYPICAL_SD

# What watches, handhelds, monitors and the four columns of a printed ECG record.
COMMON_LEAD_SETS = (
    ("I",),
    ("II",),
    ("II", "V5"),
    TWELVE[:6],
    (*TWELVE[:6], "V2"),
    TWELVE[0:3],
    TWELVE[3:6],
    TWELVE[6:9],
    TWELVE[9:12],
)


class TwelveLead(Cropping):
    """HaarNet's trunk on all twelve leads, with one more channel per lead that says it is present.

    conf/model/twelve_lead.yaml explains the arguments.
    """

    def __init__(
        self,
        leads: int,
        channels: int,
        steps: int,
        classes: int,
        widths: Sequence[int],
        kernel: int,
        crop: float,
        dropout: float,
        fewer_leads: float,
        unknown_scale: float,
        learns: Literal["whole_network", "last_layer"] = "whole_network",
    ) -> None:
        super().__init__(steps, crop, overlap=0)
        if (leads, channels) != (len(TWELVE), 4):
            raise ValueError("it needs preprocess=twelve_lead and features=haar2")
        if learns not in ("whole_network", "last_layer"):
            raise ValueError(f"learns is whole_network or last_layer, and not {learns}")
        self.frozen = learns == "last_layer"
        self.fewer_leads, self.unknown_scale = fewer_leads, unknown_scale
        self.trunk = Trunk(leads * (channels + 1), widths, kernel)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * widths[-1], classes))
        self.trunk.requires_grad_(not self.frozen).train(not self.frozen)

    def train(self, mode: bool = True) -> Self:
        """A frozen trunk keeps the statistics of its batch norms too."""
        super().train(mode)
        self.trunk.train(mode and not self.frozen)
        return self

    def load_pretrained(self, file: Path) -> None:
        """Take the trunk of a trained twelve-lead model. The last layer starts at zero."""
        try:
            saved = load_file(file)
            self.trunk.load_state_dict(
                {key: saved[f"body.trunk.{key}"] for key in self.trunk.state_dict()}
            )
        except (KeyError, RuntimeError, SafetensorError) as error:
            raise HaarbeatError(
                f"{file} does not hold a twelve-lead model with these widths and this kernel: "
                "use model.weights=shipped and leave both as they are"
            ) from error
        nn.init.zeros_(self.head.get_parameter("1.weight"))

    def score(self, crops: Tensor) -> Tensor:
        crops = centred(crops) / TYPICAL_SD
        if self.training:
            crops = _drop_leads(_forget_scale(crops, self.unknown_scale), self.fewer_leads)
        present = crops.abs().amax((2, 3), keepdim=True) > 0
        present = present.expand(-1, -1, 1, crops.shape[3]).to(crops.dtype)
        return self.head(self.trunk(torch.cat([crops, present], 2).flatten(1, 2)))


def _forget_scale(crops: Tensor, share: float) -> Tensor:
    """Give every lead an SD of 1 in that share of the windows, as `preprocess.scale=sd` does."""
    # By Parseval's theorem, the variance of the samples follows from two levels of Haar bands.
    weights = crops.new_tensor([1, 1 / 4, 1 / 8, 1 / 8])[:, None]
    sd = (weights * crops.square()).sum(2, keepdim=True).mean(3, keepdim=True).sqrt()
    chosen = torch.rand(len(crops), 1, 1, 1, device=crops.device) < share
    return torch.where(chosen, crops / sd.clamp(min=1e-6), crops)


def _drop_leads(crops: Tensor, share: float) -> Tensor:
    """In that share of the windows, keep only a common set of leads or a random one."""
    windows, leads = crops.shape[:2]
    sets = torch.tensor([[lead in kept for lead in TWELVE] for kept in COMMON_LEAD_SETS])
    common = sets[torch.randint(len(sets), (windows,))]
    random = torch.rand(windows, leads) < torch.rand(windows, 1)
    random[range(windows), torch.randint(leads, (windows,))] = True
    subset = torch.where(torch.rand(windows, 1) < 0.5, common, random)
    kept = subset | (torch.rand(windows, 1) >= share)
    return crops * kept[:, :, None, None].to(crops)

"""MLDA-RNN's GRU and attention over time, with one set of weights for all leads."""

from torch import Tensor, nn

from haarbeat.models.leadwise import Leadwise
from haarbeat.models.mlda_rnn import Attention


class LeadGru(Leadwise):
    def __init__(
        self, leads: int, channels: int, steps: int, classes: int, hidden: int, pool: str
    ) -> None:
        super().__init__()
        self.encoder = nn.GRU(channels, hidden, batch_first=True)
        self.over_time = Attention(hidden)
        self.add_head(hidden, classes, pool)

    def encode(self, leads: Tensor) -> Tensor:
        return self.over_time(self.encoder(leads.transpose(1, 2))[0])[0]

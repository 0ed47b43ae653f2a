"""Networks that score each lead alone, so that any number of leads, of any polarity, will do."""

from torch import Tensor, nn


class Leadwise(nn.Module):
    any_leads = True

    def score(self, leads: Tensor) -> Tensor:
        """From (leads, channels, steps) to (leads, classes)."""
        raise NotImplementedError

    def forward(self, features: Tensor) -> Tensor:
        """Logits by lead while training, so that no lead leans on another; else their mean."""
        if self.training:
            return self._by_lead(features).transpose(1, 2)
        # Scoring both signs makes the polarity irrelevant, not just on average.
        return (self._by_lead(features) + self._by_lead(-features)).mean(1) / 2

    def _by_lead(self, features: Tensor) -> Tensor:
        return self.score(features.flatten(0, 1)).reshape(features.shape[0], features.shape[1], -1)

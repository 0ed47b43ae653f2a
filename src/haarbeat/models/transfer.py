"""An encoder that was adapted to a cohort, as `predict` runs it: in NumPy."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from safetensors.numpy import save_file
from scipy.special import expit, softmax

from haarbeat.core.files import read_json, write_json
from haarbeat.core.recording import Array
from haarbeat.models.encoder_numpy import NumpyEncoder
from haarbeat.models.spec import SHAPE, WEIGHTS

NORMALS = "normals.json"
PERCENTS = np.linspace(0, 100, 201)


@dataclass(frozen=True)
class Transferred:
    encoder: NumpyEncoder  # its weights hold the layer `verdict` too
    shape: dict[str, int]  # of the same network in torch
    # The score of PTB-XL's normal ECGs at each of PERCENTS: from one lead, and from twelve.
    normals: tuple[list[float], list[float]] | None = None

    def probabilities(self, features: Array) -> Array:
        return self.decide(self.encoder.embed(features))

    def assess(self, features: Array) -> tuple[Array, Array]:
        """Return the probabilities of the classes, and those of the encoder's own outputs."""
        embeddings = self.encoder.embed(features)
        return self.decide(embeddings), expit(self.encoder.logits(self.encoder.pool(embeddings)))

    def decide(self, embeddings: Array) -> Array:
        """The classes' probabilities, from (windows, leads, embedding)."""
        logits = self.encoder.linear("verdict", self.encoder.pool(embeddings)).astype(float)
        return expit(logits) if "auxiliary" in self.shape else softmax(logits, axis=-1)

    def percentile(self, score: float, leads: int) -> float | None:
        """Return the percentage of normal ECGs with a lower score, which is 1 - P(first class)."""
        if self.normals is None:
            return None
        one, twelve = (np.interp(score, scores, PERCENTS) for scores in self.normals)
        # The variance of a mean falls as one over the count.
        return float(np.interp(1 / leads, [1 / 12, 1], [twelve, one]))

    def save(self, folder: Path) -> None:
        save_file(self.encoder.weights, folder / WEIGHTS)
        write_json(folder / SHAPE, self.shape)
        write_json(folder / NORMALS, self.normals)

    @classmethod
    def load(cls, folder: Path) -> "Transferred":
        encoder = NumpyEncoder.load(folder / WEIGHTS)
        return cls(encoder, read_json(folder / SHAPE), read_json(folder / NORMALS))

"""The anchors: embeddings of some of PTB-XL's training records, which join an adaptation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file, save_file

from haarbeat.core.findings import NORMAL, WEAK_VENTRICLE
from haarbeat.core.recording import Array
from haarbeat.models.encoder_numpy import NumpyEncoder

FILE = "anchors.safetensors"
RECORDS = 1200  # of each kind
WINDOWS = 3  # per record


@dataclass(frozen=True)
class Anchors:
    """Each is (records, 2, windows, embedding): from one lead, and from all of the leads."""

    normal: Array
    weak: Array  # with a statement that often goes with a weak ventricle

    @classmethod
    def of(cls, encoder: NumpyEncoder, features: Array, labels: Array, rows: Array) -> "Anchors":
        rng = np.random.default_rng(0)

        def views(row: int) -> Array:
            record = features[np.array([row])][0]
            steps = record.shape[-1] * 3 // 10  # 3 s of its 10
            windows = np.stack([record[..., i * steps : (i + 1) * steps] for i in range(WINDOWS)])
            by_lead = encoder.embed(windows)
            return np.stack([by_lead[:, rng.integers(len(record))], encoder.pool(by_lead)])

        chosen = (rng.permutation(rows[labels[rows, i] == 1]) for i in (NORMAL, WEAK_VENTRICLE))
        return cls(*(np.array([views(row) for row in kind[:RECORDS]]) for kind in chosen))

    def save(self, folder: Path) -> None:
        save_file(
            {key: value.astype(np.float16) for key, value in vars(self).items()}, folder / FILE
        )

    @classmethod
    def load(cls, folder: Path) -> "Anchors":
        return cls(**{key: value.astype(float) for key, value in load_file(folder / FILE).items()})

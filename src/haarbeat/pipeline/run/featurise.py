"""From a cohort's prepared windows to what a model takes. Each function fills a cache entry."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.noise import noise_recording
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.core.tables import read_csv
from haarbeat.features.sets import Features
from haarbeat.models.encoder_numpy import NumpyEncoder
from haarbeat.pipeline.store.rows import open_rows, write_rows
from haarbeat.preprocess.kinds import of_ecg
from haarbeat.preprocess.preparation import Preparation
from haarbeat.preprocess.windows import cut

FILE = "features.npy"
BLOCK = 2048  # windows at a time
NOISE_WINDOWS = 6000


def features(folder: Path, prepared: Path, steps: Preparation, extract: Features) -> None:
    records = read_csv(prepared / "rejects.csv")

    def blocks() -> Iterator[Array]:
        first = None
        for record in progress(list(records[records.kept > 0].itertuples()), "features"):
            samples = np.load(prepared / f"{record.Index}.npy")
            for start in range(0, len(samples), BLOCK):
                block = extract.of(samples[start : start + BLOCK], record.fs, steps)
                first = block if first is None else first
                if block.shape[1:] != first.shape[1:]:
                    raise HaarbeatError(
                        f"record {record.record} gives features of shape {block.shape[1:]}, and "
                        f"those before it {first.shape[1:]}: make them alike with "
                        "preprocess.leads or preprocess.rate_hz"
                    )
                yield block.astype(first.dtype, copy=False)

    write_rows(folder / FILE, int(records.kept.sum()), blocks())


def embeddings(folder: Path, features_file: Path, weights: Path) -> None:
    """The encoder never changes, so all folds and sweeps share what it makes of each lead."""
    encoder, rows = NumpyEncoder.load(weights), open_rows(features_file)
    parts = np.array_split(np.arange(len(rows)), -(-len(rows) // BLOCK))
    with threadpool_limits(1):  # the matrices are small
        blocks = (encoder.embed(rows[part]) for part in progress(parts, "encode"))
        write_rows(folder / FILE, len(rows), blocks)


def noise(folder: Path, recorded: Sequence[Record], steps: Preparation, extract: Features) -> None:
    """Features of signals with no heart in them, for pretraining."""
    steps = of_ecg(steps, "train.one_lead")
    unjudged = steps.quality.model_copy(update={"enabled": False})
    steps = steps.model_copy(update={"leads": None, "quality": unjudged})
    if not steps.rate_hz:
        raise HaarbeatError("train.one_lead mixes noise in, which needs preprocess.rate_hz: set it")
    seconds = steps.window_s or steps.window / steps.rate_hz
    signal = noise_recording([record.open() for record in recorded], seconds, NOISE_WINDOWS)
    parts = [extract(part.samples, steps.rate_hz) for part in cut(signal, steps)]
    np.save(folder / FILE, np.concatenate(parts))

"""What a model learns from: features, or a frozen encoder's embeddings of them, with labels."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.noise import noise_recording
from haarbeat.core.classes import require_positive_class
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress
from haarbeat.evaluation.tasks import task_of
from haarbeat.features.sets import Features
from haarbeat.models.encoder_numpy import NumpyEncoder
from haarbeat.models.spec import WEIGHTS, Model
from haarbeat.pipeline.run.featurise import FILE, WINDOWS_PER_BLOCK, Data
from haarbeat.pipeline.run.fitting import Examples
from haarbeat.pipeline.store.rows import StoredRows, write_rows
from haarbeat.preprocess.kinds import of_ecg
from haarbeat.preprocess.preparation import Preparation
from haarbeat.preprocess.windows import cut
from haarbeat.training.settings import Training

NOISE_WINDOWS = 6000


def make_examples(data: Data, model: Model, train: Training) -> Examples:
    cohort, inputs, noise = data.cohort, data.stored_features, None
    shape = inputs.shape[1:]
    if model.abilities.frozen_encoder:
        require_positive_class(cohort.classes, cohort.positive_given)
        files = (
            data.cache(embed_features)(file, model.encoder / WEIGHTS) / FILE
            for file in progress(inputs.files, "shards to encode", disable=len(inputs.files) == 1)
        )
        inputs = StoredRows(tuple(files), inputs.numbers)
    auxiliary = None if cohort.auxiliary is None else data.stated(cohort.auxiliary)
    if train.one_lead and auxiliary is not None:
        noise = data.cache(noise_features)(cohort.noise, data.preprocess, data.feature_set) / FILE
    patients, records = (data.windows[key].factorize()[0] for key in ("patient", "record"))
    task = task_of(cohort)
    return Examples(inputs, data.labels, task, patients, records, shape, auxiliary, noise)


def embed_features(folder: Path, features_file: Path, weights: Path) -> None:
    """Write one embedding per window of a shard, pooled over its leads. All folds share them."""
    encoder, rows = NumpyEncoder.load(weights), StoredRows.of_file(features_file).open()
    parts = np.array_split(np.arange(len(rows)), -(-len(rows) // WINDOWS_PER_BLOCK))
    with threadpool_limits(1):  # the matrices are small
        blocks = (encoder.pool(encoder.embed(rows[part])) for part in progress(parts, "encode"))
        write_rows(folder / FILE, len(rows), blocks)


def noise_features(
    folder: Path, recorded: Sequence[Record], steps: Preparation, extract: Features
) -> None:
    """Write the features of signals that contain no heartbeat, for pretraining."""
    steps = of_ecg(steps, "train.one_lead")
    unjudged = steps.quality.model_copy(update={"enabled": False})
    steps = steps.model_copy(update={"leads": None, "quality": unjudged})
    if not steps.rate_hz:
        raise HaarbeatError("train.one_lead mixes noise in, which needs preprocess.rate_hz: set it")
    seconds = steps.window_s or steps.window / steps.rate_hz
    signal = noise_recording([record.open() for record in recorded], seconds, NOISE_WINDOWS)
    parts = [extract(part.samples, steps.rate_hz) for part in cut(signal, steps)]
    np.save(folder / FILE, np.concatenate(parts))

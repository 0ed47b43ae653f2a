"""Drop the windows that `predict` would not count, for a model that is meant to be applied."""

from dataclasses import replace

import numpy as np
import pandas as pd

from haarbeat.core.findings import MAX_NOISE_PROBABILITY, MAX_WINDOW_NOISE
from haarbeat.core.recording import Array
from haarbeat.models.encoder_numpy import NumpyEncoder
from haarbeat.models.spec import WEIGHTS
from haarbeat.pipeline.run.examples import make_examples
from haarbeat.pipeline.run.featurise import WINDOWS_PER_BLOCK, Data
from haarbeat.pipeline.run.learner import Learner
from haarbeat.pipeline.run.prepare import refuse_empty_class
from haarbeat.preprocess.quality import MIN_SECONDS, has_enough_windows
from haarbeat.preprocess.windows import Preprocess

TOO_FEW = "too_few"  # the reason for good windows in a recording that has too few of them


def drop_unscored(data: Data, learner: Learner) -> Data:
    """Drop what the encoder takes for noise, and then recordings with too few windows left.

    This applies to the models that skip leads. The papers' models keep every window that their
    own preprocessing accepts, as their protocols ask.
    """
    steps = data.preprocess
    if not (learner.model.skips_leads and isinstance(steps, Preprocess) and steps.quality.enabled):
        return data
    if learner.model.abilities.frozen_encoder:
        data = _without(data, _is_noise(data, learner), "noise")
    counts = data.rejects
    if (counts.windows * counts.window_s).median() < MIN_SECONDS:
        return data  # a cohort of recordings that are too short for `predict` can still be studied
    with_signal = counts.windows - counts.gap - counts.flat
    enough = has_enough_windows(counts.kept, with_signal, counts.window_s).to_numpy()
    return _without(data, ~enough[data.record_numbers], TOO_FEW)


def _is_noise(data: Data, learner: Learner) -> Array:
    encoder = NumpyEncoder.load(learner.model.encoder / WEIGHTS)
    embeddings = make_examples(data, learner.model, learner.training).inputs.open()
    parts = np.array_split(np.arange(len(embeddings)), -(-len(embeddings) // WINDOWS_PER_BLOCK))
    chances = pd.Series(np.concatenate([encoder.noise_probability(embeddings[p]) for p in parts]))
    noise = chances >= MAX_WINDOW_NOISE
    medians = chances.mask(noise).groupby(data.record_numbers).transform("median")
    return (noise | (medians > MAX_NOISE_PROBABILITY)).to_numpy()


def _without(data: Data, dropped: Array, reason: str) -> Data:
    if not dropped.any():
        return data
    counts = np.bincount(data.record_numbers[dropped], minlength=len(data.rejects))
    rejects = data.rejects.assign(
        kept=data.rejects.kept - counts, **{reason: data.rejects.get(reason, 0) + counts}
    )
    refuse_empty_class(data.cohort, rejects)
    return replace(data, windows=data.windows[~dropped].reset_index(drop=True), rejects=rejects)

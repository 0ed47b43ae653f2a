"""The step from a cohort's windows to their features."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.features.sets import FeatureSet
from haarbeat.pipeline.run.prepare import CohortWindows
from haarbeat.pipeline.run.shards import Shard
from haarbeat.pipeline.store.cache import Cache
from haarbeat.pipeline.store.rows import StoredRows, write_rows
from haarbeat.preprocess.preparation import Preparation

FILE = "features.npy"
WINDOWS_PER_BLOCK = 2048


@dataclass(frozen=True)
class Data(CohortWindows):
    """A cohort's windows with their features: all that a model is trained and tested on."""

    cache: Cache
    feature_set: FeatureSet
    feature_files: tuple[Path, ...]  # one for each shard that has windows

    @property
    def stored_features(self) -> StoredRows:
        return StoredRows(self.feature_files, self.windows.stored_row.to_numpy())

    @cached_property
    def features(self) -> Array:
        """One row per window. Index it with an array of row numbers, as it may stay on disk."""
        return self.stored_features.open()


def make_features(windows: CohortWindows, feature_set: FeatureSet, cache: Cache) -> Data:
    """Compute the features of every accepted window, one shard at a time."""
    shards = [shard for shard in windows.shards if shard.recordings.kept.any()]
    files = tuple(
        cache(extract_features)(shard.folder, windows.preprocess, feature_set) / FILE
        for shard in progress(shards, "shards of features", disable=len(shards) == 1)
    )
    first = np.load(files[0], mmap_mode="r")
    for shard, file in zip(shards, files, strict=True):
        name = shard.recordings.file[shard.recordings.kept > 0].iloc[0]
        _refuse_other_shape(name, np.load(file, mmap_mode="r"), first)
    inherited = {field.name: getattr(windows, field.name) for field in fields(CohortWindows)}
    return Data(**inherited, cache=cache, feature_set=feature_set, feature_files=files)


def extract_features(
    folder: Path, windows: Path, steps: Preparation, feature_set: FeatureSet
) -> None:
    """Write the features of one shard of windows."""
    shard = Shard(windows)
    recordings = shard.recordings[shard.recordings.kept > 0]

    def blocks() -> Iterator[Array]:
        first = None
        for recording in progress(list(recordings.itertuples()), "features", unit="record"):
            samples = shard.samples(recording.Index)
            for start in range(0, len(samples), WINDOWS_PER_BLOCK):
                part = samples[start : start + WINDOWS_PER_BLOCK]
                block = feature_set.of(part, recording.fs, steps)
                first = block if first is None else first
                _refuse_other_shape(recording.file, block, first)
                yield block.astype(first.dtype, copy=False)

    write_rows(folder / FILE, int(recordings.kept.sum()), blocks())


def _refuse_other_shape(name: str, features: Array, first: Array) -> None:
    if features.shape[1:] != first.shape[1:]:
        raise HaarbeatError(
            f"{name} gives features of shape {features.shape[1:]}, but the records "
            f"before it give {first.shape[1:]}: make them alike with preprocess.leads or "
            "preprocess.rate_hz"
        )

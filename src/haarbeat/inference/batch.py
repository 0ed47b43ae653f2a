"""Score a cohort's recordings one after another, exactly as `predict` scores each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from haarbeat.cohorts.cohort import Record
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.prediction import Prediction, predict_reading
from haarbeat.readers import BeatReading, Reading


@dataclass(frozen=True)
class RecordScore:
    """One recording's result. It holds no signal, so a whole cohort's fit in memory.

    Attributes:
        probabilities: One per class of the model, or None if the recording was not scored.
        cause: Why it was not scored, in a few words to count by, or "". It is `unreadable`,
            `missing leads`, `too short`, `no usable rhythm`, or a window's fault such as `noise`.
        reason: The same as a sentence, with what to do.
        leads: The leads that were scored.
        in_training: Whether the recording trained the model or helped to choose it.
        start_s: Where each window that counted starts, from the start of the file.
        windows: The probabilities of those windows, as (windows, classes).
        windows_rejected: How many did not count.
    """

    probabilities: Array | None
    cause: str
    reason: str
    leads: tuple[str, ...]
    in_training: bool
    start_s: Array
    windows: Array
    windows_rejected: int


def predict_records(bundle: Bundle, records: Iterable[Record]) -> Iterator[RecordScore]:
    """Yield one result per record, in their order. One recording is in memory at a time."""
    for record in records:
        try:
            yield _summarise(bundle, predict_record(bundle, record))
        except (HaarbeatError, OSError) as error:
            yield _not_scored(bundle, "unreadable", str(error))


def predict_record(bundle: Bundle, record: Record) -> Prediction:
    """Return the whole prediction for one of a cohort's records."""
    if bundle.recipe.reads_ecg:
        return predict_reading(bundle, Reading(record.open(), record.millivolts, ()))
    return predict_reading(bundle, BeatReading(record.beats(), (), "beats"))


def _summarise(bundle: Bundle, found: Prediction) -> RecordScore:
    seen, rejected = bool(found.in_training), found.windows_rejected
    if found.reason:
        return _not_scored(bundle, found._cause, found.reason, seen, rejected)
    if scanned := found._scan:
        accepted = scanned.rejected == ""
        start_s, windows = (
            scanned.start_s[accepted],
            scanned.values[accepted, : len(bundle.columns)],
        )
    else:
        assert found._rhythm
        table = found._rhythm.table
        start_s, windows = table.start_s.to_numpy(), table[bundle.columns].to_numpy()
    return RecordScore(found._mean, "", "", found.leads, seen, start_s, windows, rejected)


def _not_scored(
    bundle: Bundle, cause: str, reason: str, seen: bool = False, rejected: int = 0
) -> RecordScore:
    windows = np.empty((0, len(bundle.columns)))
    return RecordScore(None, cause, reason, (), seen, np.empty(0), windows, rejected)

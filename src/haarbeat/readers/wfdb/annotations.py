"""Beats from a WFDB annotation file. wfdb's own reader needs a second per day of beats."""

import re
from pathlib import Path

import numpy as np

from haarbeat.core.beats import Beats
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.contents import failing_as
from haarbeat.readers.limits import DAY, MAX_DAYS, MAX_TABLE_BYTES, at_most
from haarbeat.readers.wfdb.header import parse_header

ANNOTATORS = ("atr", "ecg", "qrs", "wqrs", "gqrs", "ann")  # the usual suffixes, best first
BEAT_CODES = (*range(1, 14), 25, 30, 34, 35, 38, 41)
PACED_CODES = (12, 38)
SKIP, AUX = 59, 63  # the two codes that are followed by data


def read_annotations(file: Path) -> Beats:
    """Read the beats, without other marks. The record's header must lie beside the file."""
    header = parse_header(file.with_suffix(".hea"), f"{file.stem}.hea", need_signals=False)
    at_most(file.stat().st_size, 4 * MAX_TABLE_BYTES, "bytes of annotations")
    with failing_as(f"{file.name} is not a whole WFDB annotation file: get a good copy"):
        content = file.read_bytes()
        samples, codes = _marks(np.frombuffer(content, "<u2"))
    own_rate = re.search(rb"## time resolution: (\d+(?:\.\d+)?)", content[:100])
    is_beat = np.isin(codes, BEAT_CODES)
    times = np.unique(samples[is_beat]) / ((own_rate and float(own_rate[1])) or header.fs)
    if len(times) < 2 or times[0] < 0:
        raise HaarbeatError(f"{file.name} marks no run of beats: give a file of beat annotations")
    at_most(times[-1] / DAY, MAX_DAYS, "days")
    return Beats(times, float(times[-1]), float(np.isin(codes[is_beat], PACED_CODES).mean()))


def annotation_file(path: Path) -> Path | None:
    """Return `path` if it is an annotation file, or the annotations of a signal-less record."""
    names_record = path.suffix.lower() == ".hea" or not path.exists()
    own = path.suffix[1:].lower() in ANNOTATORS and path.is_file()
    if not path.name or not (names_record or own):
        return None
    header = path.with_suffix(".hea") if path.is_file() else path.with_name(f"{path.name}.hea")
    if not header.is_file():
        if own and path.suffix.lower() == ".atr":
            raise HaarbeatError(f"annotations take their rate from {header.name}: add that file")
        return None
    try:
        record = parse_header(header, header.name, need_signals=False)
    except HaarbeatError:
        return None  # the reader of signals says what is wrong
    if own:
        with path.open("rb") as file:  # a Holter's signal file may end in .ecg too
            return None if path.name in record.file_name or file.read(5) == b"ISHNE" else path
    if record.segments or any(header.with_name(name).exists() for name in record.file_name):
        return None
    beside = (header.with_suffix(f".{suffix}") for suffix in ANNOTATORS)
    return next((file for file in beside if file.is_file()), None)


def _marks(words: Array) -> tuple[Array, Array]:
    """Return each mark's sample and code. A word has six bits of code and ten of elapsed time."""
    codes, values = words >> 10, (words & 1023).astype(np.int64)
    steps, is_mark = np.where(codes < SKIP, values, 0), codes < SKIP
    resume = 0
    for at in np.flatnonzero((codes == SKIP) | (codes == AUX)).tolist():
        if at < resume:
            continue  # it is part of another's data
        resume = at + 1 + (2 if codes[at] == SKIP else (int(values[at]) + 1) // 2)
        steps[at + 1 : resume], is_mark[at + 1 : resume] = 0, False
        if codes[at] == SKIP:
            steps[at] = int(words[at + 1].astype(np.int16)) * 2**16 + int(words[at + 2])
    if words[-1] or not is_mark[-1]:
        raise ValueError("the closing word is missing")
    return np.cumsum(steps)[is_mark], codes[is_mark]

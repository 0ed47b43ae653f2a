"""EDF and EDF+."""

from pathlib import Path

import edfio
import numpy as np

from haarbeat.errors import HaarbeatError
from haarbeat.readers.limits import DAY, MAX_CHANNELS, MAX_GAP_DAYS, at_most
from haarbeat.readers.source import Channel, Samples, Source, failing_as
from haarbeat.readers.timing import Gaps
from haarbeat.recording import Array

_DAMAGED = "the EDF file is damaged or cut short: get a good copy"


@failing_as(_DAMAGED)
def edf_source(path: Path, head: bytes) -> Source:
    n_signals = int(head[252:256])  # annotations among them
    at_most(n_signals, MAX_CHANNELS, "channels")

    # Opened anew for each read, or the pages read so far would stay in memory.
    def opened() -> edfio.Edf:
        return edfio.read_edf(path, header_encoding="latin-1")

    edf = opened()
    if edf.num_data_records < max(1, int(head[236:244])):
        raise HaarbeatError("the EDF file is shorter than its header says: get a good copy")
    if not edf.signals:
        raise HaarbeatError("the EDF file holds only annotations: give the file with the signals")

    @failing_as(_DAMAGED)  # edfio parses a field only when it is asked for
    def load(rows: list[int]) -> Samples:
        for signal in (edf.signals[row] for row in rows):
            spans = (
                signal.digital_max - signal.digital_min,
                signal.physical_max - signal.physical_min,
            )
            if not (all(spans) and np.isfinite(spans).all()):
                raise HaarbeatError("the EDF header gives the ECG no range: export it again")
        fs, per_record = signal.sampling_frequency, signal.samples_per_data_record

        def read(start: int, stop: int) -> Array:
            signals = opened().signals
            return np.array([signals[row].get_data_slice(start / fs, stop / fs) for row in rows])

        count = edf.num_data_records * per_record
        if not edf.reserved.startswith("EDF+D"):
            return Samples(count, read, fs, "the header")
        waits = np.diff(_onsets(path, edf, n_signals)) - edf.data_record_duration
        if (waits * fs < -1).any():
            raise HaarbeatError("the records of the EDF+ file overlap in time: export it again")
        at_most(waits.max(initial=0) / DAY, MAX_GAP_DAYS, "days in one gap", "split it there")
        breaks = np.flatnonzero(waits * fs > 0.5)
        gaps = Gaps((breaks + 1) * per_record, np.rint(waits[breaks] * fs))
        notes = (f"The recording pauses {len(breaks)} time(s).",) if len(breaks) else ()
        return Samples(*gaps.insert(count, read), fs, "the header", notes)

    channels = [
        Channel(signal.label, _unit(signal.physical_dimension), signal.sampling_frequency)
        for signal in edf.signals
    ]
    return Source(channels, load)


def _unit(dimension: str) -> str:
    return dimension.replace("Âµ", "µ")  # UTF-8, against the standard


def _onsets(path: Path, edf: edfio.Edf, count: int) -> Array:
    """When each record starts. edfio does not tell, but each opens its annotations with it."""
    with path.open("rb") as file:
        file.seek(256)
        fields = file.read(256 * count)
        labels = [fields[16 * i :][:16].strip() for i in range(count)]
        sizes = [2 * int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
        first = edf.bytes_in_header_record + sum(sizes[: labels.index(b"EDF Annotations")])
        onsets, size = np.empty(edf.num_data_records), sum(sizes)
        for record in range(len(onsets)):
            file.seek(first + record * size)
            onsets[record] = float(file.read(40).split(b"\x14")[0])
    return onsets

"""A recording from a file."""

from collections.abc import Sequence
from os import PathLike

from haarbeat.core.recording import Recording
from haarbeat.readers import read_recording


def read(
    path: str | PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[int | str] | None = None,
    sheet: int | str | None = None,
) -> Recording:
    """Open a recording in any format that `haarbeat predict` reads.

    Args:
        path: The file.
        fs: The rate in Hz, if the file states none or a wrong one.
        leads: The channels to take, by name or position. By default, those that hold an ECG.
        sheet: The sheet of a workbook with several recordings, by name or by number from 1.

    Returns:
        An object with `fs`, `leads`, `seconds`, `n_samples` and `read(start, stop)`. That gives
        those samples with the shape (leads, samples), with NaN in gaps. They are in millivolts
        wherever the file states a unit.

    Examples:
        >>> recording = haarbeat.read("holter.edf")
        >>> recording.fs, recording.leads, recording.seconds
        (250.0, ('I', 'II'), 30.0)
        >>> recording.read(0, 750).shape
        (2, 750)
    """
    return read_recording(path, fs, leads, sheet=sheet).recording

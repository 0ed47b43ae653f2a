"""WFDB records."""

from pathlib import Path

import wfdb

from haarbeat.errors import HaarbeatError
from haarbeat.recording import Array, Recording


def read_header(path: Path) -> wfdb.Record:
    """Parse the header of the record at `path`, which has no suffix."""
    try:
        header = wfdb.rdheader(str(path))
        if not (header.n_sig and header.sig_len and header.fs > 0):
            raise ValueError("it gives no signals, length or rate")
        if len(header.file_name or ()) != header.n_sig:
            raise ValueError("it does not describe each of its signals")
    except Exception as error:  # wfdb raises whatever its parser trips over
        raise HaarbeatError(
            f"{path.name}.hea is not a readable WFDB header ({error}): get a good copy"
        ) from error
    return header


def open_wfdb(path: Path) -> Recording:
    header = read_header(path)

    def read(start: int, stop: int) -> Array:
        try:
            signal: Array = wfdb.rdrecord(str(path), sampfrom=start, sampto=stop).p_signal
        except (OSError, ValueError) as error:
            raise HaarbeatError(
                f"the signal of {path.name} is missing or shorter than its header says: "
                "get a good copy"
            ) from error
        return signal.T

    leads = tuple(name or f"lead{i + 1}" for i, name in enumerate(header.sig_name))
    return Recording(float(header.fs), leads, header.sig_len, read)

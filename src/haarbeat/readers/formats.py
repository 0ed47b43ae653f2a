"""Tell a file's format, mostly from its first bytes, and import only that format's reader."""

import re
from pathlib import Path

from haarbeat.errors import HaarbeatError
from haarbeat.readers.limits import MAX_FILE_BYTES, at_most
from haarbeat.readers.source import Source, failing_as

ZIP = b"PK\x03\x04"
_EXPORT = "export it as CSV or EDF"
_REFUSED = {
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8": "a PDF or a picture: export the samples as CSV or EDF",
    rb"\x1f\x8b|BZh|\xfd7zXZ|7z\xbc|Rar!": "compressed: unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Office file: save it as plain xlsx or CSV",
    rb"\xffBIOSEMI": f"BDF: {_EXPORT}",
    rb"\x89HDF|.{128}DICM|RIFF": f"HDF5, DICOM or WAV: {_EXPORT}",
    rb"(\xef\xbb\xbf)?\s*(<[?!a-zA-Z]|\[?\s*\{\s*\")": f"XML, HTML or JSON: {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer: fetch it with git lfs pull",
}


def open_source(path: Path) -> Source:
    if record := _wfdb_record(path):
        from haarbeat.readers.wfdb_record import wfdb_source

        return wfdb_source(record)
    head = first_bytes(path, MAX_FILE_BYTES)
    suffix = path.suffix.lower()
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        from haarbeat.readers.arrays import npy_source

        return npy_source(path)
    if head.startswith(b"MATLAB ") or suffix == ".mat":
        from haarbeat.readers.arrays import mat_source

        with failing_as("the .mat file is damaged or cut short: get a good copy"):
            return mat_source(path, head)
    if re.match(rb"0 {7}[^\n]{160}\d\d\D\d\d\D", head) or suffix == ".edf":
        from haarbeat.readers.edf import edf_source

        return edf_source(path, head)
    if head.startswith(ZIP):
        from haarbeat.readers.xlsx import xlsx_source

        with failing_as("the workbook is damaged or cut short: save it again"):
            return xlsx_source(path)
    from haarbeat.readers.text import text_source

    return text_source(path)


def first_bytes(path: Path, limit: int) -> bytes:
    """The start of a file that exists, is within `limit`, and is of no kind known to be wrong."""
    if path.is_dir():
        raise HaarbeatError("this is a folder: name a file in it")
    if not path.is_file():
        raise HaarbeatError("there is no such file: check the path")
    at_most(path.stat().st_size, limit, "bytes")
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise HaarbeatError("the file is empty: export it again")
    for magic, problem in _REFUSED.items():
        if re.match(magic, head, re.S):
            raise HaarbeatError(f"the file is {problem}")
    return head


def _wfdb_record(path: Path) -> Path | None:
    """The record that `path` is the header, a signal file or the bare name of."""
    if not path.name:
        return None
    if not path.is_file():
        return path if path.with_name(f"{path.name}.hea").is_file() else None
    header = path.with_suffix(".hea")
    if path.suffix.lower() == ".hea":
        return path.with_suffix("")
    if header.is_file():
        with header.open("rb") as file:
            listed = path.name.encode(errors="replace") in file.read(2**16).split()
        if listed or path.suffix.lower() == ".dat":
            return path.with_suffix("")
    return None

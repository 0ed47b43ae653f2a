"""Tell a file's format, mostly from its first bytes, and import only that format's reader."""

import re
import zipfile
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.contents import Source, failing_as
from haarbeat.readers.limits import MAX_FILE_BYTES, at_most

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"


@dataclass(frozen=True)
class Format:
    """A file format. `reader` names the module and function that turn a path into a Source."""

    name: str
    reader: str
    magic: bytes = b""
    suffixes: tuple[str, ...] = ()  # for a file that no magic fits

    def open(self, path: Path, *options: object) -> Source:
        module, function = self.reader.rsplit(".", 1)
        reader = getattr(import_module(f"haarbeat.readers.{module}"), function)
        with failing_as(f"the {self.name} file is damaged or cut short: get a good copy"):
            source = reader(path, *options)
        return replace(source, format=source.format or self.name)


FORMATS = (
    Format("NumPy", "arrays.npy.npy_source", rb"\x93NUMPY", (".npy",)),
    Format("MATLAB 7.3", "arrays.containers.hdf5_source", rb"MATLAB 7\.3"),
    Format("MATLAB", "arrays.containers.mat_source", rb"MATLAB ", (".mat",)),
    Format(
        "HDF5", "arrays.containers.hdf5_source", rb"(.{512})?\x89HDF\r", (".h5", ".hd5", ".hdf5")
    ),
    Format("EDF", "hospital.edf.edf_source", rb"0[ \0]{7}[^\n]{160}\d\d\D\d\d\D", (".edf",)),
    Format("BDF", "hospital.edf.bdf_source", rb"\xffBIOSEMI", (".bdf",)),
    Format("DICOM", "hospital.dicom.dicom_source", rb".{128}DICM", (".dcm",)),
    Format(
        "SCP-ECG",
        "hospital.scp.scp_source",
        rb".{16}SCPECG|.{8}\0\0..\0\0.{8}\0\0..\0\0\x07\0\0\0",
        (".scp",),
    ),
    Format("Kardia ATC", "hospital.kardia.kardia_source", rb"ALIVE\0\0\0", (".atc",)),
    Format("ISHNE", "hospital.ishne.ishne_source", rb"ISHNE1\.0"),
    Format("Parquet", "arrays.parquet.parquet_source", rb"PAR1[\x00-\x1f]", (".parquet",)),
    Format("XML", "hospital.xml_file.xml_source", rb"\s*<[?!a-zA-Z]"),
)
_XLSX, _NPZ = (
    Format("xlsx", "text.xlsx.xlsx_source"),
    Format("NumPy", "arrays.containers.npz_source"),
)

_EXPORT = "export the samples as CSV or EDF"
_REFUSED = {
    rb"%PDF": f"a PDF: {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*|BM.{4}\0{4}|\0\0..ftyphei": f"a picture: {_EXPORT}",
    rb"BZh\d1AY": "compressed with bzip2: unpack it first",
    rb"\xfd7zXZ": "compressed with xz: unpack it first",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard: unpack it first",
    rb"7z\xbc|Rar!": "a 7z or RAR archive: unpack it first",
    rb".{257}ustar(\0|  \0)": "a tar archive: unpack it first",
    rb"PK\x05\x06": "an empty zip archive: export it again",
    rb"\xd0\xcf\x11\xe0": "an old (xls) or password-protected Office file: save it as xlsx or CSV",
    rb"RIFF.{4}WAVE": f"WAV: {_EXPORT}",
    rb"RIFF|fLaC|OggS|ID3[\2-\4]|\0\0..ftyp": f"sound or video: {_EXPORT}",
    rb"GDF \d\.": f"GDF: {_EXPORT}",
    rb"@ MFR ": f"MFER: {_EXPORT}",
    rb"XDF:": f"XDF: {_EXPORT}",
    rb"TDSm": f"LabVIEW TDMS: {_EXPORT}",
    rb"ABF[ 2].{0,60}\0": f"Axon ABF: {_EXPORT}",
    rb"[\x0c\x0e].{7}\.FIT": f"Garmin FIT: {_EXPORT}",
    rb"CDF[\1\2\5]|\x0e\x03\x13\x01": f"NetCDF or HDF4: {_EXPORT}",
    rb"ARROW1\0|FEA1.{0,60}\0": "Arrow (Feather): save it as Parquet or CSV",
    rb"SQLite format 3": f"an SQLite database: {_EXPORT}",
    rb"\x80[\2\3][c}\](]|\x80[\4\5]\x95": "a Python pickle, which could run code: save it as .npy",
    rb"RD[XA][23]\n|X\n\0\0\0[\2\3]": f"R data: {_EXPORT}",
    rb"ANN  1\.0": "ISHNE annotations: give the .ecg file beside it",
    rb"\x0b?MSH\|": f"an HL7 version 2 message: {_EXPORT}",
    rb"Brain ?Vision Data": f"BrainVision: {_EXPORT}",
    rb"\{\\rtf": f"RTF: {_EXPORT}",
    rb"(?i:\s*<(!doctype )?html)": f"HTML, perhaps a page in place of a download: {_EXPORT}",
    rb"\s*\[?\s*\{\s*\"": f"JSON: {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer: fetch it with git lfs pull",
}
_REFUSED_SUFFIXES = {".acq": "BIOPAC AcqKnowledge", ".adicht": "LabChart", ".mwf": "MFER"}
# Zip files with such a member are documents.
_DOCUMENTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "xl/workbook.bin": "a binary workbook (xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file, such as ods",
    "Index/Document.iwa": "an Apple Numbers or Pages file",
}


def open_source(path: Path, sheet: int | str | None = None, packed: bool = False) -> Source:
    """Open a file in any format. `packed` tells whether it came out of an archive."""
    if record := _wfdb_record(path):
        from haarbeat.readers.wfdb.record import wfdb_source

        return replace(wfdb_source(record), format="WFDB")
    head = first_bytes(path, MAX_FILE_BYTES)
    if head.startswith((ZIP, GZIP)):
        with failing_as("the zip, xlsx or gzip file is damaged or cut short: get a good copy"):
            return _open_archive(path, head, sheet, packed)
    suffix = path.suffix.lower()
    if found := by_content(head) or next((f for f in FORMATS if suffix in f.suffixes), None):
        return found.open(path)
    if suffix in _REFUSED_SUFFIXES and b"\0" in head:
        raise HaarbeatError(f"the file is {_REFUSED_SUFFIXES[suffix]}: {_EXPORT}")
    from haarbeat.readers.text.delimited import text_source

    return replace(text_source(path), format="text")


def by_content(head: bytes) -> Format | None:
    return next((found for found in FORMATS if _starts_as(found.magic, head)), None)


def first_bytes(path: Path, limit: int) -> bytes:
    """Return the start of a file, after checking its size and that its format is not refused."""
    if path.is_dir():
        raise HaarbeatError("this is a folder: name a file in it")
    if not path.is_file():
        raise HaarbeatError("there is no such file: check the path")
    at_most(path.stat().st_size, limit, "bytes")
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise HaarbeatError("the file is empty: export it again")
    if head[128:132] == b"DICM" or head[16:22] == b"SCPECG":
        return head  # these may open with any bytes
    for magic, problem in _REFUSED.items():
        if _starts_as(magic, head):
            raise HaarbeatError(f"the file is {problem}")
    return head


def _starts_as(magic: bytes, head: bytes) -> bool:
    """Tell whether a file starts with `magic`. Text may be in any Unicode encoding."""
    text = head.lstrip(b"\xef\xbb\xbf\xff\xfe\0").replace(b"\0", b"")
    is_text = not re.search(rb"[\x01-\x08\x0e-\x1f]", text[:32])
    return bool(re.match(magic, head, re.S) or (is_text and re.match(magic, text, re.S)))


def _open_archive(path: Path, head: bytes, sheet: int | str | None, packed: bool) -> Source:
    from haarbeat.readers import archives

    if head.startswith(ZIP):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if any(name.endswith("workbook.xml") for name in names):
            return _XLSX.open(path, sheet)
        if len(names) > 1 and all(name.endswith(".npy") for name in names):
            return _NPZ.open(path)
        for member, document in _DOCUMENTS.items():
            if member in names:
                raise HaarbeatError(f"the file is {document}: save the samples as xlsx or CSV")
    if packed:
        raise HaarbeatError("the archive holds another archive, past the limit of one: unpack it")
    unpack = archives.zip_source if head.startswith(ZIP) else archives.gzip_source
    return unpack(path, lambda inner: open_source(inner, sheet, packed=True))


def _wfdb_record(path: Path) -> Path | None:
    """Return the WFDB record for the path of its header, a signal file or its bare name."""
    if not path.name:
        return None
    if not path.is_file():
        return path if path.with_name(f"{path.name}.hea").is_file() else None
    header = path.with_suffix(".hea")
    if path.suffix.lower() == ".hea":
        return path.with_suffix("")
    if header.is_file():
        with header.open("rb") as file:
            listed = path.name.encode(errors="replace") in re.split(rb"[\s/\\]", file.read(2**16))
        if listed or path.suffix.lower() == ".dat":
            return path.with_suffix("")
    return None

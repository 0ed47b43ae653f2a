"""One recording in a gzip or zip file, unpacked into a temporary folder.

A member's name may be a person's, so it is never shown, and its folders are ignored.
"""

import gzip
import re
import shutil
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.contents import ChannelData, Scratch, Source
from haarbeat.readers.limits import MAX_MEMBERS, at_most, check_unpacked
from haarbeat.readers.wfdb.header import base_name, parse_header

_NAME = "recording"
_CLUTTER = re.compile(
    r"\..*|thumbs\.db|desktop\.ini|dicomdir|(?:readme|licen[cs]e|sha256sums|records)(?:\.\w+)?"
    r"|.*\.(?:pdf|png|jpe?g|json|md|html?|xsl|xsd|dtd|info)",
    re.I,
)
Opener = Callable[[Path], Source]


def gzip_source(path: Path, open_inner: Opener) -> Source:
    def unpack(folder: Path) -> Path:
        target, size = folder / f"{_NAME}{Path(path.stem).suffix}", 0
        with gzip.open(path) as packed, target.open("wb") as out:
            while block := packed.read(2**20):
                check_unpacked(size := size + len(block), path.stat().st_size)
                out.write(block)
        return target

    return _unpacked(unpack, open_inner, "gzip")


def zip_source(path: Path, open_inner: Opener) -> Source:
    def unpack(folder: Path) -> Path:
        with zipfile.ZipFile(path) as archive:
            members = checked_members(archive, path.stat().st_size)
            files = {base_name(member.filename): member for member in members}
            if len(files) < len(members):
                raise _several()

            def extract(name: str, to: str) -> Path:
                with archive.open(files[name]) as packed, (folder / to).open("wb") as out:
                    shutil.copyfileobj(packed, out)
                return folder / to

            if any(name.endswith(".hea") for name in files):
                # A header finds its files by name. No name here has a folder, a drive or is "..".
                return _main_header([extract(name, name) for name in files if ":" not in name])
            names = [name for name in files if not _CLUTTER.fullmatch(name)] or list(files)[:1]
            if len(names) != 1:
                raise _several() if names else HaarbeatError("the zip file is empty: export again")
            if (info := f"{Path(names[0]).stem}.info") in files:
                extract(info, f"{_NAME}.info")
            return extract(names[0], _NAME + re.sub(r"[^.\w]", "", Path(names[0]).suffix[:9]))

    return _unpacked(unpack, open_inner, "zip")


def checked_members(archive: zipfile.ZipFile, packed: int) -> list[zipfile.ZipInfo]:
    """Return the files that are not hidden, after checking their stated sizes."""
    at_most(len(archive.infolist()), MAX_MEMBERS, "files in an archive", "pack one recording")
    members = [m for m in archive.infolist() if base_name(m.filename)[:1] not in ("", ".")]
    check_unpacked(sum(member.file_size for member in members), packed)
    if any(member.flag_bits & 1 for member in members):
        raise HaarbeatError("the zip file has a password: unpack it first")
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise HaarbeatError("the zip file has a compression other than deflate: unpack it first")
    return members


def _main_header(files: list[Path]) -> Path:
    """Find the header that is not a segment of another, and give it a neutral name."""
    headers = {file.stem: file for file in files if file.suffix == ".hea"}
    segments = set()
    for file in headers.values():
        with suppress(HaarbeatError):  # it is reported when the record is opened
            segments |= {name for name, _ in parse_header(file, "a header").segments}
    mains = [file for name, file in headers.items() if name not in segments]
    if len(mains) != 1:
        raise _several()
    return mains[0].replace(mains[0].with_name(f"{_NAME}.hea"))


def _several() -> HaarbeatError:
    return HaarbeatError("the zip file holds several recordings or files: unpack it, and name one")


def _unpacked(unpack: Callable[[Path], Path], open_inner: Opener, kind: str) -> Source:
    folder = Scratch()
    source = open_inner(unpack(folder.path))

    def load(rows: list[int]) -> ChannelData:
        samples = source.load(rows)

        def read(start: int, stop: int, _keep: Scratch = folder) -> Array:
            return samples.read(start, stop)

        return replace(samples, read=read)

    return replace(source, load=load, format=f"{source.format} in {kind}")

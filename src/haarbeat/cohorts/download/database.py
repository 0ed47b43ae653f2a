"""One PhysioNet database: its files, checked, and excerpts of its records by byte range."""

import re
from functools import cached_property
from pathlib import Path, PurePosixPath

from haarbeat.cohorts.download.source import Source
from haarbeat.cohorts.download.transport import MissingFileError, Span
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import digest, file_digest, write_text
from haarbeat.readers.wfdb_header import Header
from haarbeat.readers.wfdb_record import read_header
from haarbeat.readers.wfdb_samples import stored_frames

BITS = {"16": 16, "61": 16, "160": 16, "212": 12, "80": 8, "24": 24, "32": 32}
TAIL_BYTES = 32
BLOCK = 2**20


class Database:
    def __init__(self, source: Source, slug: str, version: str) -> None:
        self.source, self.slug, self.root = source, slug, f"{slug}/{version}"
        self._sums: dict[str, str] = {}

    @cached_property
    def records(self) -> list[str]:
        return self.source.listing(f"{self.root}/RECORDS")

    def file(self, name: str) -> Path:
        return self.source.get(f"{self.root}/{name}", check=lambda file: self._verify(name, file))

    def header(self, record: str) -> Header:
        return read_header(self.file(f"{record}.hea").with_suffix(""))

    def fetch(self, record: str, start: int, stop: int, partial: bool) -> tuple[Path, str]:
        """The local record of those samples, and its digest. `partial` takes what there is."""
        header = self.header(record)
        names = [str(PurePosixPath(record).parent / n) for n in dict.fromkeys(header.file_name)]
        if stop - start == header.sig_len and not partial:
            files = [self.file(f"{record}.hea"), *map(self.file, names)]
        else:
            with self.source.needing_space():
                pieces, held = zip(
                    *(self._piece(header, n, start, stop, partial) for n in names), strict=True
                )
                files = [_write_header(header, list(pieces), start, start + min(held)), *pieces]
        return files[0].with_suffix(""), digest(list(map(file_digest, files)))

    def _load_sums(self, refresh: bool) -> None:
        path = f"{self.root}/SHA256SUMS.txt"

        def check(file: Path) -> None:
            if not _checksums(file):
                raise HaarbeatError(f"{path} holds no checksums at the source: use another mirror")

        try:
            self._sums = _checksums(self.source.get(path, check=check, refresh=refresh))
        except MissingFileError as error:
            raise HaarbeatError(f"downloads cannot be checked, as {error}") from error

    def _is_listed(self, name: str, file: Path) -> bool:
        """Whether SHA256SUMS.txt vouches for the file."""
        found = file_digest(file)
        if not self._sums:
            self._load_sums(refresh=False)
        if self._sums.get(name) != found:
            self._load_sums(refresh=True)  # it may be the saved list that came wrong
        return self._sums.get(name) == found

    def _verify(self, name: str, file: Path, symptom: str = "") -> None:
        if not self._is_listed(name, file):
            raise HaarbeatError(
                f"{self.root}/{name} {symptom}does not match SHA256SUMS.txt: it is corrupt or cut "
                "short. Run the command again, or use a source with a good copy"
            )

    def _piece(
        self, header: Header, name: str, start: int, stop: int, partial: bool
    ) -> tuple[Path, int]:
        """A range of a signal file, and how many samples it holds."""
        path = f"{self.root}/{name}"
        signals = header.signals_in(PurePosixPath(name).name)
        # A signal with a skew is stored so many frames late.
        last = min(header.sig_len, stop + max(header.skew[i] for i in signals))
        first, end = _span(header, signals, start - _lead_in(header, signals, start), last)

        def held(piece: Path) -> int:
            return (stop - start) * piece.stat().st_size // (end - first)

        def check(piece: Path) -> None:
            if not held(piece):
                raise HaarbeatError(
                    f"the source holds none of the excerpt of {path}: lower cohort.start_s"
                )
            if start == 0 and stop == header.sig_len and piece.stat().st_size == end:
                self._verify(name, piece)
            else:  # SHA256SUMS cannot vouch for a range
                self._check_opening(name, header, signals, piece, first)
                self._check_tail(path, piece, first)

        piece = self.source.get(path, (first, end), check, partial=partial)
        return piece, held(piece)

    def _check_opening(
        self, name: str, header: Header, signals: list[int], piece: Path, first: int
    ) -> None:
        """A file that does not begin as its header says is fetched whole, to be checked.

        Such a header is legal, but it is also the only sign that a source has a wrong file.
        """
        path, expected = f"{self.root}/{name}", [header.init_value[i] for i in signals]
        if None in expected or not (any(expected) or any(header.checksum[i] for i in signals)):
            return  # the header's writer did not fill them in
        opening = self.source.get(path, _span(header, signals, 0, 2), refresh=True)
        draft = _write_header(header, [opening], 0, 2, signals)
        alone = read_header(draft.with_suffix(""))
        draft.unlink()
        frames = stored_frames(alone, draft, list(range(len(signals))), 0, 1)
        values = [int(samples[0]) for samples in frames]
        if values == expected:
            return
        symptom = f"starts with {values}, but its header says {expected}, and it "
        whole = self.source.get(path, check=lambda file: self._verify(name, file, symptom))
        with whole.open("rb") as good, piece.open("rb") as file:
            good.seek(first)
            while block := file.read(BLOCK):
                if block != good.read(len(block)):
                    raise _differs(path)

    def _check_tail(self, path: str, piece: Path, first: int) -> None:
        """The piece's last bytes must come the same a second time, or a reply was wrong."""
        size = piece.stat().st_size
        kept = max(1, size - TAIL_BYTES)  # never the piece's own span, which is locked
        tail = self.source.get(path, (first + kept, first + size), refresh=True)
        with piece.open("rb") as file:
            file.seek(kept)
            if file.read() != tail.read_bytes():
                raise _differs(path)


def _differs(path: str) -> HaarbeatError:
    return HaarbeatError(
        f"{path} came with different bytes when asked twice: run the command again, "
        "or use another source"
    )


def _checksums(file: Path) -> dict[str, str]:
    """The digests by name, as PhysioNet or sha256sum lists them."""
    text = file.read_text("utf-8-sig", errors="replace")
    lines = re.findall(r"^([0-9a-f]{64})[ \t]+\*?(?:\./)?(.+)", text, re.M)
    return {name.strip(): found for found, name in lines}


def _span(header: Header, signals: list[int], start: int, stop: int) -> Span:
    encoding = header.fmt[signals[0]]
    if encoding not in BITS or any(header.samps_per_frame[i] != 1 for i in signals):
        raise HaarbeatError(f"{header.record_name} cannot be cut by byte: use cohort.minutes=all")
    bits, offset = BITS[encoding] * len(signals), header.byte_offset[signals[0]] or 0
    return offset + start * bits // 8, offset + (stop * bits + 7) // 8


def _lead_in(header: Header, signals: list[int], start: int) -> int:
    """In format 212 a frame may begin within a byte. A piece then has the frame before it too."""
    return start * len(signals) % 2 if header.fmt[signals[0]] == "212" else 0


def _write_header(
    header: Header, pieces: list[Path], start: int, stop: int, signals: list[int] | None = None
) -> Path:
    """A header that makes the downloaded pieces a record of their own."""
    signals = signals or list(range(header.n_sig))
    files = dict(zip(dict.fromkeys(header.file_name[i] for i in signals), pieces, strict=True))
    name = f"{header.record_name}-from-{start}-to-{stop}"
    lines = [f"{name} {len(signals)} {header.fs} {stop - start}"]
    for i in signals:
        file = header.file_name[i]
        skew = header.skew[i] + _lead_in(header, header.signals_in(file), start)
        storage = f"{header.fmt[i]}:{skew}" if skew else header.fmt[i]
        lines.append(
            f"{files[file].name} {storage} "
            f"{header.adc_gain[i]}({header.baseline[i]})/{header.units[i]} "
            f"{header.adc_res[i]} 0 0 0 0 {header.sig_name[i]}"
        )
    path = pieces[0].with_name(f"{name}.hea")
    write_text(path, "\n".join(lines) + "\n")
    return path

"""One PhysioNet database: its files, checked, and excerpts of its records by byte range."""

import re
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePosixPath

from haarbeat.cohorts.download.source import Downloader, Item, Outcome
from haarbeat.cohorts.download.transport import MissingFileError, Span
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import digest, file_digest, write_text
from haarbeat.core.progress import warn
from haarbeat.readers.wfdb.header import Header
from haarbeat.readers.wfdb.record import read_header
from haarbeat.readers.wfdb.samples import stored_frames

BITS = {"16": 16, "61": 16, "160": 16, "212": 12, "80": 8, "24": 24, "32": 32}
TAIL_BYTES = 32
BLOCK = 2**20


class Database:
    def __init__(self, source: Downloader, slug: str, version: str) -> None:
        self.source, self.slug, self.root = source, slug, f"{slug}/{version}"
        self._sums: dict[str, str] | None = None
        self._folder = source.store / self.root
        self._checked: dict[str, str] = {}
        self._lock = threading.RLock()

    @cached_property
    def records(self) -> list[str]:
        return self.source.listing(f"{self.root}/RECORDS")

    def file(self, name: str) -> Path:
        self._sha256(name)
        return self._folder / name

    def header(self, record: str) -> Header:
        self._sha256(f"{record}.hea")
        return read_header(self._folder / record)

    def headers(self, records: Sequence[str]) -> dict[str, Header]:
        """Return the headers of those records that the source has."""
        found = self.each(self.header, records, f"{self.slug} headers")
        return {record: header for record, header in zip(records, found, strict=True) if header}

    def each(
        self, work: Callable[[Item], Outcome], items: Sequence[Item], title: str
    ) -> list[Outcome | None]:
        """Return `work(item)` for each item, or None where the source lacks a file."""

        def unless_absent(item: Item) -> Outcome | None:
            try:
                return work(item)
            except MissingFileError:
                return None

        return self.source.each(unless_absent, items, title)

    def warn_of(self, lacking: Sequence[str]) -> None:
        if lacking:
            more = f" and {len(lacking) - 5:,} more" if len(lacking) > 5 else ""
            warn(f"the source's {self.slug} lacks {', '.join(lacking[:5])}{more}; going on without")

    def whole(self, record: str, signal_files: Sequence[str]) -> tuple[Path, str]:
        """Fetch a whole record, and return its local path and its digest."""
        names = f"{record}.hea", *signal_files
        return self._folder / record, digest(list(map(self._sha256, names)))

    def fetch(
        self,
        record: str,
        start: int,
        stop: int,
        partial: bool,
        skip: tuple[str, ...] = (),
        header: Header | None = None,
    ) -> tuple[Path, str]:
        """Fetch a range of samples, and return the local record's path and its digest.

        `partial` accepts a shorter range. Signal files that end in any of `skip` are left out.
        """
        header, (folder, slash, _) = header or self.header(record), record.rpartition("/")
        signals = [i for i, file in enumerate(header.file_name) if not file.endswith(skip)]
        names = [folder + slash + n for n in dict.fromkeys(header.file_name[i] for i in signals)]
        if not names:
            raise HaarbeatError(f"cohort.databases.{self.slug}.skip leaves nothing of {record}")
        if stop - start == header.sig_len and len(signals) == header.n_sig and not partial:
            return self.whole(record, names)
        with self.source.needing_space():
            pieces, held = zip(
                *(self._piece(header, n, start, stop, partial) for n in names), strict=True
            )
            with self._lock:
                own = _write_header(header, pieces, start, start + min(held), signals)
        return own.with_suffix(""), digest(list(map(file_digest, [own, *pieces])))

    def _sha256(self, name: str) -> str:
        """Fetch a whole file into the store, and return its SHA-256."""
        if name in self._checked:
            return self._checked[name]
        if self._sums is None:
            with suppress(MissingFileError):  # the file itself may be absent too, and is named
                self._load_sums(refresh=False)
        path, sha256 = f"{self.root}/{name}", (self._sums or {}).get(name)
        if not (sha256 and self.source.has_small(path, sha256)):
            sha256 = file_digest(self.source.get(path, check=lambda f: self._verify(name, f)))
        self._checked[name] = sha256
        return sha256

    def _load_sums(self, refresh: bool) -> dict[str, str]:
        path = f"{self.root}/SHA256SUMS.txt"

        def check(file: Path) -> None:
            if not _checksums(file):
                raise HaarbeatError(f"{path} holds no checksums at the source: use another mirror")

        self._sums = _checksums(self.source.get(path, check=check, refresh=refresh))
        return self._sums

    def _is_listed(self, name: str, file: Path) -> bool:
        """Return whether the file matches its checksum in SHA256SUMS.txt."""
        found = file_digest(file)
        if self._sums and self._sums.get(name) == found:
            return True
        try:
            with self._lock:
                if self._load_sums(refresh=False).get(name) == found:
                    return True
                # The saved list itself may be damaged.
                return self._load_sums(refresh=True).get(name) == found
        except MissingFileError as error:
            raise HaarbeatError(f"downloads cannot be checked, as {error}") from error

    def _verify(self, name: str, file: Path, symptom: str = "") -> None:
        if not self._is_listed(name, file):
            raise HaarbeatError(
                f"{self.root}/{name} {symptom}does not match SHA256SUMS.txt: it is corrupt or cut "
                "short. Run the command again, or use a source with a good copy"
            )

    def _piece(
        self, header: Header, name: str, start: int, stop: int, partial: bool
    ) -> tuple[Path, int]:
        """Fetch a range of a signal file, and return it with its number of samples."""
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
            else:  # SHA256SUMS has no checksum for a range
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
        span = _span(header, signals, 0, 2)
        has_it = first == span[0] and piece.stat().st_size >= span[1] - first
        opening = piece if has_it else self.source.get(path, span, refresh=True)
        with self._lock:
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
        """Fetch the piece's last bytes again. If they differ, one reply was wrong."""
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
    """Read the digests by file name, as PhysioNet or sha256sum lists them."""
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
    header: Header, pieces: Sequence[Path], start: int, stop: int, signals: list[int]
) -> Path:
    """A header that makes the downloaded pieces a record of their own."""
    files = dict(zip(dict.fromkeys(header.file_name[i] for i in signals), pieces, strict=True))
    name = f"{header.record_name}-from-{start}-to-{stop}"
    if len(signals) < header.n_sig:
        name += f"-signals-{digest(signals)[:6]}"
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

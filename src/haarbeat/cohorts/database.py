"""One PhysioNet database: its files, checked, and excerpts of its records by byte range."""

from functools import cached_property, partial
from pathlib import Path, PurePosixPath

import wfdb

from haarbeat.cohorts.source import Source
from haarbeat.cohorts.transport import MissingFileError, Span
from haarbeat.errors import HaarbeatError
from haarbeat.files import digest, file_digest, write_text
from haarbeat.readers.wfdb_record import read_header

BITS = {"16": 16, "61": 16, "160": 16, "212": 12, "80": 8, "24": 24, "32": 32}


class Database:
    def __init__(self, source: Source, slug: str, version: str) -> None:
        self.source, self.slug, self.root = source, slug, f"{slug}/{version}"

    @cached_property
    def records(self) -> list[str]:
        return self.source.listing(f"{self.root}/RECORDS")

    def file(self, name: str) -> Path:
        return self.source.get(f"{self.root}/{name}", check=partial(self._verify, name))

    def header(self, record: str) -> wfdb.Record:
        return read_header(self.file(f"{record}.hea").with_suffix(""))

    def fetch(self, record: str, start_s: float, seconds: float | None) -> tuple[Path, float, str]:
        """The local record, where it starts, and its digest. No `seconds` takes all of it."""
        header = self.header(record)
        folder = PurePosixPath(record).parent
        names = [str(folder / name) for name in dict.fromkeys(header.file_name)]
        start, stop = 0, header.sig_len
        if seconds is not None:
            start = round(start_s * header.fs) // 2 * 2  # format 212 packs samples in pairs
            stop = min(stop, start + round(seconds * header.fs))
        if start >= stop:
            raise HaarbeatError(f"{record} ends before {start_s:g} s: lower cohort.start_s")
        if stop - start == header.sig_len:
            files = [self.file(f"{record}.hea"), *map(self.file, names)]
        else:
            pieces = [self._piece(header, name, start, stop) for name in names]
            files = [_write_header(header, pieces, start, stop), *pieces]
        return files[0].with_suffix(""), start / header.fs, digest(list(map(file_digest, files)))

    @cached_property
    def _checksums(self) -> dict[str, str]:
        try:
            text = self.source.get(f"{self.root}/SHA256SUMS.txt").read_text(errors="replace")
        except MissingFileError as error:
            raise HaarbeatError(f"downloads cannot be checked, as {error}") from error
        pairs = (line.split(maxsplit=1) for line in text.splitlines())
        return {pair[1].strip(): pair[0] for pair in pairs if len(pair) == 2}

    def _verify(self, name: str, file: Path) -> None:
        if self._checksums.get(name) != file_digest(file):
            raise HaarbeatError(
                f"{self.root}/{name} does not match SHA256SUMS.txt: it is corrupt or cut short "
                "at the source. Use a source with a good copy"
            )

    def _piece(self, header: wfdb.Record, name: str, start: int, stop: int) -> Path:
        """SHA256SUMS cannot vouch for a range, so the file must begin as its header says."""
        path = f"{self.root}/{name}"
        signals = [i for i, file in enumerate(header.file_name) if file == PurePosixPath(name).name]

        def check_opening(_: Path) -> None:
            opening = self.source.get(path, _span(header, signals, 0, 2), refresh=True)
            draft = _write_header(header, [opening], 0, 2, signals)
            values = wfdb.rdrecord(str(draft.with_suffix("")), physical=False).d_signal[0]
            draft.unlink()
            expected = [header.init_value[i] for i in signals]
            if None not in expected and values.tolist() != expected:
                raise HaarbeatError(
                    f"{path} is corrupt at the source: it starts with {values.tolist()}, but its "
                    f"header says {expected}. Use a source with a good copy"
                )

        return self.source.get(path, _span(header, signals, start, stop), check_opening)


def _span(header: wfdb.Record, signals: list[int], start: int, stop: int) -> Span:
    encoding = header.fmt[signals[0]]
    if encoding not in BITS or any(header.samps_per_frame[i] != 1 for i in signals):
        raise HaarbeatError(f"{header.record_name} cannot be cut by byte: use cohort.minutes=all")
    bits, offset = BITS[encoding] * len(signals), header.byte_offset[signals[0]] or 0
    return offset + start * bits // 8, offset + (stop * bits + 7) // 8


def _write_header(
    header: wfdb.Record, pieces: list[Path], start: int, stop: int, signals: list[int] | None = None
) -> Path:
    """A header that makes the downloaded pieces a record of their own."""
    signals = signals or list(range(header.n_sig))
    files = dict(zip(dict.fromkeys(header.file_name[i] for i in signals), pieces, strict=True))
    name = f"{header.record_name}-from-{start}-to-{stop}"
    lines = [f"{name} {len(signals)} {header.fs} {stop - start}"] + [
        f"{files[header.file_name[i]].name} {header.fmt[i]} "
        f"{header.adc_gain[i]}({header.baseline[i]})/{header.units[i]} "
        f"{header.adc_res[i] or 0} 0 0 0 0 {header.sig_name[i] or ''}"
        for i in signals
    ]
    path = pieces[0].with_name(f"{name}.hea")
    write_text(path, "\n".join(lines) + "\n")
    return path

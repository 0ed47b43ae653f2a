"""WFDB headers. wfdb's own parser misreads legal ones without a word: a gain of 2E2 becomes 2."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from math import isfinite
from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.limits import MAX_CHANNELS, MAX_TABLE_BYTES, at_most
from haarbeat.readers.text.decoding import open_text

ABSENT = "~"  # in place of a segment or a signal file
DEFAULT_FS, DEFAULT_GAIN = 250, 200.0
MAX_WORD, MAX_FRAME = 250, 2**20

_PLAIN = b"\t\n\r" + bytes(range(32, 127))
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(rf"({_NUMBER})?(?:\(({_NUMBER})\))?(?:([^\W\d]+)|/(\S*))?")
# A record line that runs into the gain of the first signal, as in one file of ecg-arrhythmia.
_JOINED = re.compile(r"(\S+ \d+ \d+) \d+/(\w+(?: -?\d+){5} .*)")
_FIVE_INTEGERS = re.compile(r"(-?[0-9]{1,15})\s+" * 5 + "(.*)")


@dataclass
class Header:
    """The fields have wfdb's names, and each list has one item per signal.

    A multi-segment record has `segments`, as names and lengths, and empty lists.
    """

    record_name: str
    n_sig: int
    fs: float
    states_fs: bool
    sig_len: int
    comments: list[str]
    notes: list[str] = field(default_factory=list)
    segments: list[tuple[str, int]] = field(default_factory=list)
    file_name: list[str] = field(default_factory=list)
    fmt: list[str] = field(default_factory=list)
    samps_per_frame: list[int] = field(default_factory=list)
    skew: list[int] = field(default_factory=list)
    byte_offset: list[int] = field(default_factory=list)
    adc_gain: list[float] = field(default_factory=list)
    baseline: list[float] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    adc_res: list[int] = field(default_factory=list)
    adc_zero: list[int] = field(default_factory=list)
    init_value: list[int | None] = field(default_factory=list)
    checksum: list[int] = field(default_factory=list)
    sig_name: list[str] = field(default_factory=list)

    def signals_in(self, file: str) -> list[int]:
        return [row for row, name in enumerate(self.file_name) if name == file]


def parse_header(file: Path, called: str, need_signals: bool = True) -> Header:
    """Parse a header that messages name `called`. `sig_len` is 0 if no length is stated."""
    if not file.is_file():
        raise HaarbeatError(f"{called} is missing: get a complete copy of the record")
    at_most(file.stat().st_size, MAX_TABLE_BYTES, "bytes in a header")
    try:
        return _header(_lines(file), called, need_signals)
    except PermissionError:
        raise HaarbeatError(
            "permission to read the file was denied: close it elsewhere, or check its rights"
        ) from None
    except (ValueError, IndexError, ArithmeticError, OSError):
        raise HaarbeatError(f"{called} is not a readable WFDB header: get a good copy") from None


def _lines(file: Path) -> list[str]:
    data = file.read_bytes()
    if not data.translate(None, _PLAIN):  # as nearly all are, and finding an encoding is slow
        return [line.strip(" \t") for line in data.decode().splitlines()]
    try:
        with open_text(file) as text:
            return [line.strip(" \t\n\0\x1a") for line in text]
    except HaarbeatError:
        raise ValueError("not text") from None


def _header(lines: list[str], called: str, need_signals: bool) -> Header:
    first, *rest = [line for line in lines if line and line[0] != "#"]
    comments = [line.strip(" \t#") for line in lines if line.startswith("#")]
    if joined := _JOINED.fullmatch(first):
        first, rest = joined[1], [_restored(joined[2], rest), *rest]
    header, n_segments = _record_line(first, comments)
    if joined:
        header.notes.append("The header's first two lines are run together, and were separated.")
    at_most(header.n_sig, MAX_CHANNELS, "channels")
    if not header.fs or (need_signals and not header.n_sig):
        raise HaarbeatError(f"{called} gives no signals or no rate: get a good copy")
    count = n_segments or header.n_sig
    if len(rest) < count:
        raise ValueError("too few lines")
    for line in rest[:count]:
        (_add_segment if n_segments else _add_signal)(header, line)
    if len(rest) > count:
        header.notes.append(f"{len(rest) - count} surplus line(s) of the header were ignored.")
    _check(header)
    return header


def _restored(end: str, others: list[str]) -> str:
    """Complete the first signal's line with the file, format and gain that all others share."""
    (start,) = {tuple(line.split()[:3]) for line in others}
    if start[2].partition("/")[2] != end.split()[0]:
        raise ValueError("another unit")
    return " ".join([*start, *end.split()[1:]])


def base_name(name: str) -> str:
    return name.replace("\\", "/").rpartition("/")[2]


def _record_line(line: str, comments: list[str]) -> tuple[Header, int]:
    """Parse the first line. Its time and date are not needed, so they may be in any form."""
    name, n_sig, *rest = _words(line, 4)
    n_segments = 0
    if found := re.fullmatch(r"(.+)/(\d+)", name):
        name, n_segments = found[1], int(found[2])
    fs = _number(re.split(r"[/(]", rest[0])[0]) if rest else DEFAULT_FS
    if fs < 0:
        raise ValueError("a negative rate")
    length = _whole(rest[1]) if rest[1:] and ":" not in rest[1] else 0
    return Header(base_name(name), _whole(n_sig), fs, bool(rest), length, comments), n_segments


def _add_segment(header: Header, line: str) -> None:
    name, length = _words(line, 2)
    header.segments.append((_beside(header, name), _whole(length)))


def _add_signal(header: Header, line: str) -> None:
    file, storage, *rest = line.split(maxsplit=3)
    fmt, each, skew, offset = _storage(storage)
    gain, baseline, units = _gain(rest[0] if rest else "")
    numbers, name = _numbers(rest[1] if rest[1:] else "")
    zero = numbers[1] if numbers[1:] else 0
    header.file_name.append(file if file in header.file_name[-1:] else _beside(header, file))
    header.fmt.append(fmt)
    header.samps_per_frame.append(each)
    header.skew.append(skew)
    header.byte_offset.append(offset)
    header.adc_gain.append(gain)
    header.baseline.append(zero if baseline is None else baseline)
    header.units.append(units)
    header.adc_res.append(numbers[0] if numbers else 0)
    header.adc_zero.append(zero)
    header.init_value.append(numbers[2] if numbers[2:] else None)
    header.checksum.append(numbers[3] if numbers[3:] else 0)
    header.sig_name.append(name.split("\t")[0])


@lru_cache(256)  # a database repeats these words on every line of every header
def _storage(word: str) -> tuple[str, int, int, int]:
    """Return the format, samples per frame, skew and byte offset."""
    if not (found := _STORAGE.fullmatch(_short(word))):
        raise ValueError("no format")
    return found[1], int(found[2] or 1), int(found[3] or 0), int(found[4] or 0)


@lru_cache(256)
def _gain(word: str) -> tuple[float, float | None, str]:
    """Return the gain, the baseline if there is one, and the units."""
    if not (found := _GAIN.fullmatch(_short(word))) or (found[3] and not found[1]):
        raise ValueError("no gain")
    gain = float(_number(found[1] or "0")) or DEFAULT_GAIN
    units = re.sub("[µμ]", "u", found[3] or found[4] or "mV")
    return gain, _number(found[2]) if found[2] else None, units


def _numbers(text: str) -> tuple[list[int], str]:
    """Split the text after the gain into up to five numbers and the signal's name."""
    if usual := _FIVE_INTEGERS.match(text):
        return list(map(int, usual.groups()[:5])), usual[6]
    numbers = list[int]()
    while len(numbers) < 5 and (found := re.match(rf"({_NUMBER})(?:\s+|$)", text[:MAX_WORD])):
        numbers.append(round(_number(found[1])))
        text = text[len(found[1]) :].lstrip()
    return numbers, text


def _check(header: Header) -> None:
    if header.segments:
        total = sum(length for _, length in header.segments)
        if header.sig_len not in (0, total) or all(n == ABSENT for n, _ in header.segments):
            raise ValueError("the segments do not make up the record")
        header.sig_len = total
    elif not all(header.samps_per_frame):
        raise ValueError("a signal without samples")
    elif sum(header.samps_per_frame) + max(header.skew, default=0) > MAX_FRAME:
        raise ValueError("a huge frame")
    elif len(set(zip(header.file_name, header.fmt, strict=True))) > len(set(header.file_name)):
        raise ValueError("two formats in one file")


def _beside(header: Header, name: str) -> str:
    """Return a file's name without its folder, so that a header cannot point elsewhere."""
    note = "The header names a folder for its files; those beside it were read."
    if base_name(_short(name)) != name and note not in header.notes:
        header.notes.append(note)
    if (name := base_name(name).rpartition(":")[2]) in ("", ".", "..") or "\0" in name:
        raise ValueError("no file's name")
    return name


def _words(line: str, count: int) -> list[str]:
    return list(map(_short, line.split(maxsplit=count)[:count]))


def _short(word: str) -> str:
    if len(word) > MAX_WORD:
        raise ValueError("too long for a name or a number")
    return word


def _number(text: str) -> float:
    """Parse a number, as an int if it is whole, since excerpts write it back into a header."""
    if not (re.fullmatch(_NUMBER, text) and isfinite(value := float(text.replace(",", ".")))):
        raise ValueError("no number")
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _whole(text: str) -> int:
    if not isinstance(value := _number(text), int) or value < 0:
        raise ValueError("no count")
    return value

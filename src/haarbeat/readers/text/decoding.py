"""From bytes to lines to cells, for recordings and manifests alike."""

import codecs
import csv
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TextIO

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import ECG_WORDS, LEAD_WORDS

DELIMITERS = "\t;|,"
HEAD_BYTES = 2**16
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


_CODE_PAGES = ("gb18030", "cp932", "cp949", "cp950", "cp1251")
_TELLING = re.compile(
    rf"(?-i:[\u2160-\u2162])|{ECG_WORDS}|{LEAD_WORDS}|время|时间|時間|時刻|시간", re.I
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("haarbeat-cp1252", _as_cp1252)


def open_text(path: Path) -> TextIO:
    """Open with any line ends. Bytes that the encoding lacks are read as Windows-1252."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    encoding = _encoding(head)
    text = head.decode(encoding, "replace").rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", text)) > 0.04 * len(text):
        raise HaarbeatError(
            "the file is neither text nor a known format: export it as CSV or EDF, "
            "or put its WFDB .hea file beside it"
        )
    return path.open(encoding=encoding, errors="haarbeat-cp1252")


def _encoding(head: bytes) -> str:
    for bom, encoding in _BOMS.items():
        if head.startswith(bom):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > 0.4 * len(head) and not head[low::2].count(0):
            return encoding
    top = head[:4096].rpartition(b"\n")[0]
    if "\ufffd" in top.decode(errors="replace"):
        # A code page is recognised by the words for an ECG, a lead or time that it gives.
        for encoding in _CODE_PAGES:
            if _TELLING.search(re.sub(r"[\0-\x7f]+", " ", top.decode(encoding, "replace"))):
                return encoding
    return "utf-8"


def declared_delimiter(first_line: str) -> str | None:
    """Return the delimiter in the `sep=;` line that Excel understands."""
    found = re.fullmatch(r'"?sep=([\t;|, ])"?[\s;,]*', first_line, re.I)
    return found[1] if found else None


def best_delimiter(
    lines: Sequence[str],
    score: Callable[[list[list[str]]], tuple[int, ...]],
    candidates: str = DELIMITERS,
) -> str:
    """Return the first of the delimiters under which the cells score highest."""
    return max(candidates, key=lambda mark: score([split(line, mark) for line in lines]))


def split(line: str, delimiter: str) -> list[str]:
    """Return the stripped cells of one line. A space stands for any run of white space."""
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]

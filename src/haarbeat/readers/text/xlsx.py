"""Excel workbooks. A sheet becomes rows of text, and is then read as delimited text is."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice, pairwise, zip_longest
from pathlib import Path
from typing import IO, Any

import openpyxl

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.channels import listed
from haarbeat.readers.contents import Source
from haarbeat.readers.grouping import MIN_RECORDING_ROWS
from haarbeat.readers.headings import Role, fold, interval_rank, role
from haarbeat.readers.limits import MAX_TABLE_BYTES, MAX_XLSX_BYTES, MAX_XLSX_RATIO, at_most
from haarbeat.readers.text.cell_values import number
from haarbeat.readers.text.delimited import spooled, stream_source

SHEET_ROWS = 2**20  # Excel's own limit


def xlsx_source(path: Path, wanted: int | str | None) -> Source:
    with open_sheets(path, MAX_XLSX_BYTES) as sheets:
        best = _choose(sheets, wanted)

        def write(out: IO[str]) -> None:
            size = 0
            for row in rows(best):
                line = "\t".join(" ".join(cell.split()) for cell in row)
                size += out.write(line.rstrip("\t") + "\n")
                at_most(size, MAX_XLSX_BYTES, "bytes unpacked", "save it as CSV")

        source = stream_source(spooled(write))
    note = f"Sheet {sheets.index(best) + 1} of {len(sheets)} was read."
    return replace(source, notes=(note, *source.notes)) if len(sheets) > 1 else source


@contextmanager
def open_sheets(path: Path, limit: int) -> Iterator[list[Any]]:
    with zipfile.ZipFile(path) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if not any(name.endswith("workbook.xml") for name in sizes):
        raise HaarbeatError(
            "the file is an archive, not an xlsx workbook: unpack it, or save as CSV"
        )
    limit = min(limit, MAX_TABLE_BYTES + MAX_XLSX_RATIO * path.stat().st_size)
    at_most(sum(sizes.values()), limit, "bytes unpacked", "save it as CSV")
    # Only the sheets are streamed; the other XML parts are held in memory.
    held = sum(size for name, size in sizes.items() if re.match(r"(?!.*sheets/).*\.xml$", name))
    at_most(held, 4 * MAX_TABLE_BYTES, "bytes of text and styles", "save it as CSV")
    with (
        path.open("rb") as file,  # given a path, openpyxl would insist on the suffix
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        yield book.worksheets


def rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # exporters often state them wrongly
    for count, row in enumerate(sheet.iter_rows(), 1):
        at_most(count, SHEET_ROWS, "rows per sheet", "save it as CSV")
        yield [_text(cell) for cell in row]


def _choose(sheets: list[Any], wanted: int | str | None) -> Any:
    """Return the sheet that was asked for, or else the only one that may hold a recording."""
    if wanted is not None:
        by_number = {str(i): sheet for i, sheet in enumerate(sheets, 1)}
        by_name = {fold(sheet.title): sheet for sheet in sheets}
        if (found := (by_number | by_name).get(fold(str(wanted)))) is None:
            raise HaarbeatError(
                f"there is no sheet {wanted!r}: give --sheet a name, or a number from 1 to "
                f"{len(sheets)}"
            )
        return found
    grades = [_grade(sheet) for sheet in sheets]
    best = [sheet for sheet, grade in zip(sheets, grades, strict=True) if grade == max(grades)]
    if len(best) > 1 and max(grades)[0] == MIN_RECORDING_ROWS:
        names = listed([f"{sheets.index(sheet) + 1} ({sheet.title})" for sheet in best], 6)
        raise HaarbeatError(f"the sheets {names} may each hold a recording: choose with --sheet")
    return best[0]


def _grade(sheet: Any) -> tuple[int, int]:
    """Rank a sheet by its length, and then by whether it names an ECG or other signals."""
    head = list(islice(rows(sheet), 2 * MIN_RECORDING_ROWS))
    numeric = sum(_holds_data(row, above) for above, row in pairwise([[], *head]))
    longest = max((sum(map(bool, row)) for row in head), default=0)
    words = [cell for row in head[:20] for cell in row[:20] if re.match(r"[^\W\d]", cell)]
    words += [sheet.title] * (role(sheet.title) is not Role.UNKNOWN)
    roles = {role(word) for word in words} - {Role.TIME}
    is_other = roles == {Role.OTHER} and not any(map(interval_rank, words))
    return min(max(numeric, longest), MIN_RECORDING_ROWS), (Role.ECG in roles) - is_other


def _holds_data(row: list[str], above: list[str]) -> bool:
    """Tell whether a row has a number that is not a row number or the start of a sentence."""
    return any(
        re.match(r"-?\d(?!.*[^\W\d]{4})", cell) and number(cell) != number(previous) + 1
        for cell, previous in zip_longest(row, above, fillvalue="")
    )


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case datetime() | time():
            return value.isoformat(timespec="microseconds")
        case date():
            return value.isoformat()
        case timedelta():
            return f"{value // timedelta(minutes=1)}:{value.total_seconds() % 60:09.6f}"
        case int() | float() if value % 1 == 0 and not isinstance(value, bool):
            # An id such as 007 may be the number 7 in the format 000.
            shown = cell.number_format
            return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
    return str(value)

"""What the lines above a table say about it: the rate, and the channels' labels and units."""

import json
import re
from collections.abc import Sequence
from itertools import zip_longest

from haarbeat.readers.contents import Channel, failing_as
from haarbeat.readers.headings import (
    BEAT_TIMES,
    LABEL_CHARS,
    MILLIVOLTS,
    RATE_NAME,
    SECONDS,
    UNITS,
    Role,
    fold,
    interval_rank,
    role,
    says,
    split_unit,
)
from haarbeat.readers.limits import MAX_CHANNELS
from haarbeat.readers.text.cell_values import VALUES, kind, number, tidy
from haarbeat.readers.text.decoding import split

_VALUE = r"(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d:/-]|[.,]\d)"
_THEN = r"""[ \t,;:="']*"""
_RATE_KEY = (
    rf"\b(?:{RATE_NAME})\b|(?:{RATE_NAME})_?hz|sampled at"
    r"|^[^\w\n]*(?:rate|frequency|sampling)(?= ?[,;:=\t(])"
    r"|abtast|messrate|échantillonnage|muestreo|campionamento|amostragem|bemonstering"
    r"|дискретизации|采样|取樣|サンプ|샘플"
)
_RATE = re.compile(
    rf"(?:{_RATE_KEY})(?P<key>[^\d,;:=\t\n]{{0,20}}){_THEN}{_VALUE} ?(?P<k>khz)?", re.M
)
# Apple Watch spells the unit out in every language, which a filter's setting never does.
_HERTZ = re.compile(
    rf"^[^\d,;\n]+[,;]\"?{_VALUE} ?(?:hertz\w*|herc\w*|hertsi\w*|герц\w*|ヘルツ|赫兹|赫茲|헤르츠)",
    re.M,
)
_INTERVALS = [
    re.compile(pattern, re.M)
    for pattern in (
        rf"(?:^[^\w\n]*|sampl\w*[ _])(?:interval|period){_THEN}{_VALUE} ?(?P<unit>\w+)",
        rf"{_VALUE} ?(?P<unit>\w+)/sample",
        rf"sample interval.{{0,200}}\n\W{{0,200}}{_VALUE} (?P<unit>\w+)",
    )
]
_UNIT_CELL = re.compile(r"[\d.]+ sec|[hms:.]{5,}.*|no_units|a\.?u\.?|adu|raw|counts?|-")


def stated_rates(lines: Sequence[str]) -> list[float]:
    text = "\n".join(fold(line[:4096]) for line in lines)
    text = re.sub(r"\w{100,}", " ", text)  # each search would go over such a run again and again
    rates = [
        number(found["value"]) * (1000 if found["k"] or "khz" in found["key"] else 1)
        for found in _RATE.finditer(text)
    ] or [number(found["value"]) for found in _HERTZ.finditer(text)]
    intervals = [
        number(found["value"]) * SECONDS.get(found["unit"], 0)
        for pattern in _INTERVALS
        for found in pattern.finditer(text)
    ]
    return rates or [float(f"{1 / interval:.6g}") for interval in intervals if interval > 0]


def describe(lines: Sequence[str], delimiter: str, width: int) -> list[Channel]:
    """Return the channels that `lines` name, padded to the `width` of the table below them."""
    lines = [line for line in lines if line.strip(" \t,;")]
    channels = (
        _opensignals(lines)
        or _labchart(lines, width)
        or _biopac(lines, width)
        or _listed_channels(lines, width)
        or _header_rows(lines, delimiter, width)
    )
    channels += [Channel("")] * (width - len(channels))
    unit = stated_unit(lines)
    return [
        channel
        if role(channel.label) is Role.TIME
        else Channel(channel.label, channel.unit or unit)
        for channel in channels
    ]


def stated_unit(lines: Sequence[str]) -> str:
    """Return the unit in a line such as 'Unit,µV', in any language."""
    for key, value in map(_key_and_value, lines):
        if fold(value) in MILLIVOLTS and key and role(key) is Role.UNKNOWN and not _is_unit(key):
            return value
        if fold(key).lstrip("#% ") in ("unit", "units") and fold(value) in {*UNITS, "samples"}:
            return value
    return ""


def _key_and_value(line: str) -> tuple[str, str]:
    key, *value = re.split(r"[,;:=\t]", line, maxsplit=1)
    return tidy(key), tidy("".join(value).strip(" \t,;"))


def _is_unit(cell: str) -> bool:
    cell = fold(cell).strip("()[]")
    return cell in UNITS or bool(_UNIT_CELL.fullmatch(cell))


def _listed_channels(lines: Sequence[str], width: int) -> list[Channel]:
    """Read 'Channels: II, ABP', or a line such as 'Label: II' for each channel."""

    def values(pattern: str) -> list[str]:
        found = (re.fullmatch(rf"\W*(?:{pattern})\s*[:=](.*)", line, re.I) for line in lines)
        cells = (tidy(c) for line in found if line for c in re.split(r"[,;\t|]", line[1]))
        return [cell for cell in cells if cell]

    names = values(r"(?:channel|signal|column|lead)?[ _]?(?:label|name)s?|(?:channel|signal)s?")
    names = names or values(r"columns|leads|(?:channel|signal|column|ch) ?\d+")
    if len(names) not in (width, width - 1) or all(role(n) is Role.UNKNOWN for n in names):
        return []
    last_roles = map(role, re.split(r"[,;\t|]", lines[-1]))
    if Role.ECG in last_roles and not re.search("[:=]", lines[-1]):
        return []  # the table has headings of its own
    units = values("units?")
    units = units if len(units) == len(names) else [""] * len(names)
    return [Channel("")] * (width - len(names)) + list(map(Channel, names, units))


def _header_rows(lines: Sequence[str], delimiter: str, width: int) -> list[Channel]:
    """Read a row of names, perhaps with a row of units below it."""
    rows = [_header_cells(line.lstrip("#% "), delimiter)[:MAX_CHANNELS] for line in lines[-12:]]
    beside_time = rows and len(rows[-1]) > 1 and role(rows[-1][0]) is Role.TIME
    if width == 1 and not (beside_time and role(rows[-1][1]) is Role.ECG):
        pairs = [_key_and_value(line) for line in lines]
        for key, value in pairs:
            if value and len(key.split()) == 1 and role(key) is Role.ECG is role(value):
                return [Channel(value)]
        # A sentence is a title, not the column's name.
        rows = [[k] for k, v in pairs[-2:] if not v and _is_short(k)]
    units: list[str] = []
    for row in reversed(rows):
        filled = [cell for cell in row if cell]
        count = sum(map(_is_unit, filled))
        if not units and count and (count > len(filled) / 2 or _is_unit(row[0])):
            units = [unit if (unit := fold(cell).strip("()[]")) in UNITS else "" for cell in row]
            fallback = row
        elif 2 * len(filled) >= width and len(row) >= min(width, 2) and _names_columns(row):
            # R and pandas leave out the name of the index column.
            names = ["", *row] if len(row) == width - 1 and lines[-1][:1] in '" ' else row
            if units and not any(role(name) is not Role.UNKNOWN for name in names):
                names = [a if not u else b for a, b, u in zip(fallback, names, units, strict=False)]
            return [Channel(*pair) for pair in zip_longest(names, units, fillvalue="")]
    return [Channel(cell) for cell in fallback] if units else []


def _is_short(heading: str) -> bool:
    is_of_beats = interval_rank(heading) or (
        says(heading, BEAT_TIMES) and role(heading) is not Role.ECG
    )
    return len(split_unit(heading)[0].split()) < (6 if is_of_beats else 3)


def _names_columns(row: list[str]) -> bool:
    values = [cell for cell in row if kind(cell) in VALUES]
    numbered = all(re.fullmatch(r"\d", cell) for cell in values)  # as pandas names them
    return not values or (numbered and Role.TIME in map(role, row))


def _header_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and '"' not in line:
        line = re.sub(r"(?<=[^\s)\]]) (?=[(\[])", "", line.strip())
        if re.search(r"\w \w", line) and re.search(r"\s\s", line):
            return re.split(r"\s{2,}|\t", line)
    return [cell.strip("' ")[:LABEL_CHARS] for cell in split(line, delimiter)]


@failing_as("the OpenSignals header is damaged: export the file again")
def _opensignals(lines: Sequence[str]) -> list[Channel]:
    if len(lines) < 2 or "OpenSignals" not in lines[0]:
        return []
    channels = []
    for device in sorted(json.loads(lines[1][1:]).values(), key=lambda d: d.get("position", 0)):
        sensors = dict(zip(device["column"][::-1], device["sensor"][::-1], strict=False))
        for column in device["column"]:
            channels.append(Channel(f"{sensors.get(column, 'digital')} {column}"))
    return channels


def _labchart(lines: Sequence[str], width: int) -> list[Channel]:
    fields = {cells[0]: cells[1:] for cells in (split(line.rstrip(), "\t") for line in lines)}
    if not (titles := fields.get("ChannelTitle=")):
        return []
    units = fields.get("UnitName=", [])
    channels = [Channel(*pair) for pair in zip_longest(titles, units, fillvalue="")]
    return [Channel("time"), *channels] if width > len(titles) else channels


def _biopac(lines: Sequence[str], width: int) -> list[Channel]:
    """Read '2 channels', followed by a line with the label and a line with the unit of each."""
    for at, line in enumerate(lines):
        if (found := re.match(r"(\d+) channels?\W*$", line)) and "/sample" in lines[at - 1]:
            end = at + 1 + 2 * int(found[1])
            cells = [text.strip(" \t,") for text in lines[at + 1 : end]]
            channels = [Channel(*pair) for pair in zip(cells[::2], cells[1::2], strict=False)]
            unit = re.split(r"\W", "".join(lines[end : end + 1]))[0]
            return [Channel("time", unit), *channels] if width > len(channels) else channels
    return []

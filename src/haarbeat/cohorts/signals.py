"""From a manifest's files and rows to recordings that have been read and whose leads agree."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import compress
from math import isnan
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, field_validator

from haarbeat.cohorts import cells, checks, stacks
from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.lead_matching import select_leads
from haarbeat.cohorts.scan import Defaults, Scan, Scanner
from haarbeat.core.classes import folded
from haarbeat.core.errors import ExtraError, HaarbeatError
from haarbeat.core.leads import identity, is_unnamed, standard_name
from haarbeat.core.settings import Settings
from haarbeat.readers.headings import MILLIVOLTS
from haarbeat.readers.limits import MAX_FS, MIN_FS

UNITLESS = re.compile(r"z|z[-_ ]?scored?|none|a\.?u\.?|arbitrary|normali[sz]ed|standardi[sz]ed")
PLAUSIBLE_MV = 0.005, 10  # for the standard deviation of a typical lead
FACTS = ("record", "patient", "label", "source", "split", "age", "sex", "device", "site", "sheet")


def to_millivolts(unit: str | None) -> float | None:
    """Return the factor for a unit such as `uV` or `4.88uV`, or None if there is no unit."""
    if unit is None or UNITLESS.fullmatch(text := folded(unit)):
        return None
    parts = re.fullmatch(r"(\d*\.?\d+)? ?(\D+)", text)
    if not parts or parts[2] not in MILLIVOLTS or not float(parts[1] or 1):
        raise ValueError("must be mV, uV, V, a multiple such as 4.88uV, or z for z-scored signals")
    return float(parts[1] or 1) * MILLIVOLTS[parts[2]]


class SignalSettings(Settings):
    """conf/cohort/manifest.yaml explains each setting."""

    leads: tuple[int | str, ...] | None = Field(None, min_length=1)
    minutes: PositiveFloat | Literal["all"] = "all"
    rate: float | None = Field(None, ge=MIN_FS, le=MAX_FS)
    unit: str | None = None
    lead_names: tuple[str, ...] | None = Field(None, min_length=1)
    axes: tuple[stacks.Axis, ...] | None = None
    dataset: str | None = None

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, unit: str | None) -> str | None:
        to_millivolts(unit)
        return unit

    @field_validator("lead_names")
    @classmethod
    def _are_distinct(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names and len(set(map(identity, names))) < len(names):
            raise ValueError("must name each lead once")
        return names and _standard(names)

    @field_validator("axes")
    @classmethod
    def _are_axes(cls, axes: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if axes is not None and (len(set(axes)) < len(axes) or {"rows", "samples"} - set(axes)):
            raise ValueError("must name rows, samples and, if there are several, leads, each once")
        return axes

    @property
    def defaults(self) -> Defaults:
        minutes = None if self.minutes == "all" else self.minutes
        return Defaults(self.rate, to_millivolts(self.unit), self.lead_names, minutes)


@dataclass(frozen=True)
class Signals:
    """The readable recordings in the order of storage, and why the others are not readable."""

    lines: list[int]  # each one's row in the manifest
    records: list[Record]
    scans: list[Scan]
    errors: dict[int, str]  # by the row in the manifest


def read_signals(
    rows: pd.DataFrame,
    folder: Path,
    settings: SignalSettings,
    scanner: Scanner,
    findings: checks.Findings,
) -> Signals:
    """Read every recording that `rows` lists. It has the columns in FACTS, file, row and rate."""
    errors: dict[int, str] = {}
    listed = sorted(
        _list_records(rows, folder, settings, errors, findings),
        key=lambda pair: pair[1].place,
    )
    lines, records = [line for line, _ in listed], [record for _, record in listed]
    del listed
    scans = scanner.scan_all(records)
    if not settings.leads:
        _keep_channels_in_place(rows.file[lines], records, scans, scanner, findings)
    errors |= {line: one.error for line, one in zip(lines, scans, strict=True) if one.error}
    readable = [not one.error for one in scans]
    lines, records = list(compress(lines, readable)), list(compress(records, readable))
    scans = list(compress(scans, readable))
    common = {"millivolts": False} if _check_unit(scans, records, findings) else {}
    leads = {line: one.changes["names"] for line, one in zip(lines, scans, strict=True) if one.rate}
    selections = select_leads(leads, findings) if leads else {}
    for number, one in enumerate(scans):
        changes: dict[str, Any] = one.changes | common
        changes["leads"] = selections.get(changes.get("names", ()))
        records[number] = replace(records[number], digest=one.digest, **changes)
    _check_rates(lines, records, scans, settings, findings)
    return Signals(lines, records, scans, errors)


def locate(cell: str, folder: Path) -> Path:
    """Return the path that a cell of the `file` column means, written on any system."""
    path = folder / Path(cell.replace("\\", "/")).expanduser()
    if PureWindowsPath(cell).drive and not path.exists():
        raise HaarbeatError("this is a path on Windows: write it relative to the manifest")
    return path


def _list_records(
    rows: pd.DataFrame,
    folder: Path,
    settings: SignalSettings,
    errors: dict[int, str],
    findings: checks.Findings,
) -> list[tuple[int, Record]]:
    """Return each row's number and its record, with nothing read but the arrays' headers."""
    counts = rows.file.value_counts().to_dict()
    numbered = set(rows.file[rows.row != ""].unique().tolist())
    from_zero = set(rows.file[rows.row.str.fullmatch(r"0+([.,]0*)?")].unique().tolist())
    files: dict[str, tuple[dict[str, Any], int] | str] = {}
    listed, ignored, shared = [], [], dict[Any, Any]()
    columns = (rows[name].tolist() for name in ("file", "row", "rate", *FACTS))
    for line, file, row, rate, *values in zip(rows.index.tolist(), *columns, strict=True):
        if file not in files:
            try:
                path = locate(file, folder)
                files[file] = _how_to_read(path, settings, counts[file], file in numbered)
            except ExtraError:
                raise
            except HaarbeatError as error:
                files[file] = str(error)
        if isinstance(found := files[file], str):
            errors[line] = found
            continue
        how, length = found
        facts = dict(zip(FACTS, values, strict=True)) | how
        facts["age"] = None if isnan(facts["age"]) else facts["age"]
        for name in FACTS[2:]:  # a million equal strings would take 60 MB for each column
            facts[name] = shared.setdefault(facts[name], facts[name])
        if not isnan(rate):
            facts["fs"] = rate
        if length:
            number = cells.identity(row) if not row.isdecimal() else row
            if not (number.isdecimal() and int(number) < length):
                errors[line] = (
                    f"the file holds {length:,} ECGs, so the column `row` must have a whole number "
                    f"from 0 to {length - 1:,} (R and MATLAB count from 1: subtract one)"
                )
                if number == str(length) and file not in from_zero:
                    # Skipping only this row would give every other ECG its neighbour's label.
                    findings.stop_if([f"row {line}, {file}: {errors[line]}"])
                continue
            if not MIN_FS <= (facts["fs"] or 0) <= MAX_FS:
                errors[line] = "an array has no sampling rate: give it in Hz with cohort.rate"
                continue
            facts["row"] = int(number)
        elif row:
            ignored.append(line)
        listed.append((line, Record(digest="", own_file=True, **facts)))
    if ignored:
        findings.warnings.append(
            f"the column `row` is not used in {cells.name_rows(ignored)}, since it only picks an "
            "ECG from a .npy or HDF5 file that holds many"
        )
    return listed


def _how_to_read(
    path: Path, settings: SignalSettings, listed: int, numbered: bool
) -> tuple[dict[str, Any], int]:
    """Return a Record's fields for this file, and its number of ECGs: 0 for a plain recording."""
    how: dict[str, Any] = {"path": path, "channels": settings.leads, "fs": None}
    if not ((numbered or listed > 1) and path.is_file()):
        return how, 0
    try:
        layout = stacks.describe(path, settings.dataset)
    except HaarbeatError:
        if listed > 1 or settings.dataset:
            raise
        return how, 0  # perhaps a single recording, which the readers know more about
    if not layout:
        return how, 0
    many = sum(size > 1 for size in layout.shape) > 2
    if not (many or (numbered and (listed > 1 or len(layout.shape) > 2 or settings.axes))):
        return how, 0
    stated_names = layout.lead_names and _standard(layout.lead_names)
    try:
        stated_scale = to_millivolts(layout.unit)
    except ValueError:
        stated_scale = None
    scale = to_millivolts(settings.unit)
    for key, stated, given in (
        ("rate", layout.rate, settings.rate),
        ("unit", stated_scale and layout.unit, scale and stated_scale != scale and settings.unit),
        ("lead_names", stated_names, settings.lead_names),
    ):
        if stated and given and stated != given:
            raise HaarbeatError(
                f"the file states {stated}, and cohort.{key} is {given}: set cohort.{key}=null, "
                "or correct the file"
            )
    names, scale = stated_names or settings.lead_names, stated_scale or scale
    axes = stacks.find_axes(layout.shape, len(names or ()), settings.axes, listed)
    how |= {"stack": stacks.Stack(layout.dataset, axes), "fs": layout.rate or settings.rate}
    how |= {"lead_names": names, "scale": scale or 1.0, "millivolts": bool(scale)}
    return how, layout.shape[axes.index("rows")]


def _standard(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(standard_name(name) or name for name in names)


def _keep_channels_in_place(
    files: pd.Series,
    records: list[Record],
    scans: list[Scan],
    scanner: Scanner,
    findings: checks.Findings,
) -> None:
    """Read unnamed channels from the same positions in every file.

    The readers pick such channels by their shape, and so may pass over one that is flat or noisy.
    """
    unnamed = [
        number
        for number, one in enumerate(scans)
        if one.positions and all(map(is_unnamed, one.changes["names"]))
    ]
    counts = Counter(scans[number].positions for number in unnamed)
    usual = max(counts, key=lambda positions: (counts[positions], len(positions)), default=())
    odd = [
        number
        for number in unnamed
        if (own := scans[number].positions)[: len(usual)] != usual and set(own) & set(usual)
    ]
    moved = []
    again = [replace(records[number], channels=usual) for number in odd]
    for number, record, one in zip(odd, again, scanner.scan_all(again), strict=True):
        if not one.error:
            records[number], scans[number] = record, one
            moved.append(f"{files.iloc[number]} (row {files.index[number]})")
    if moved:
        findings.warnings.append(
            f"other channels look like an ECG in {cells.some(moved, 3)} than in most files. "
            f"Every file gives its channels {', '.join(map(str, usual))}, counted from 0, so that "
            "they keep their places: check these files, or choose channels with cohort.leads"
        )


def _check_unit(scans: list[Scan], records: list[Record], findings: checks.Findings) -> bool:
    """Warn if the signals do not fit the unit that they were given. Return whether z-scored."""
    spreads = [
        one.spread
        for one, record in zip(scans, records, strict=True)
        if one.spread and ("scale" in one.changes or (record.stack and record.millivolts))
    ]
    if not spreads:
        return False
    typical = float(np.median(spreads))
    if z_scored := bool(np.allclose(np.quantile(spreads, [0.1, 0.9]), 1, atol=0.005)):
        findings.warnings.append(
            "every lead has a standard deviation of 1, so the signals are taken as z-scored and "
            "not as millivolts: set cohort.unit=z"
        )
    elif not PLAUSIBLE_MV[0] < typical < PLAUSIBLE_MV[1]:
        findings.warnings.append(
            f"a typical lead has a standard deviation of {typical:.2g} mV, where an ECG has about "
            "0.2 mV: check cohort.unit"
        )
    return z_scored


def _check_rates(
    lines: list[int],
    records: list[Record],
    scans: list[Scan],
    settings: SignalSettings,
    findings: checks.Findings,
) -> None:
    other = sorted(
        line
        for line, record, one in zip(lines, records, scans, strict=True)
        if settings.rate and one.rate and not record.fs and abs(one.rate / settings.rate - 1) > 1e-3
    )
    if other:
        findings.warnings.append(
            f"cohort.rate is not used in {cells.name_rows(other)}, whose files state another rate"
        )

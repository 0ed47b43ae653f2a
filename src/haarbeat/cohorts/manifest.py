"""A user's own cohort: a table of files, patients and labels."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from haarbeat.cohorts import checks
from haarbeat.cohorts.cohort import Cohort, CohortBase, Record
from haarbeat.cohorts.physionet import Minutes, PhysioNetCohort
from haarbeat.core.classes import folded, in_order
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import find, is_unnamed
from haarbeat.core.progress import progress, say, warn
from haarbeat.core.recording import Array, Recording
from haarbeat.readers import read_recording, read_table

REQUIRED = ("file", "patient", "label")
OPTIONAL = ("rate", "source", "device", "site", "age", "sex")
UNKNOWN = {"", "-", "?", "na", "n/a", "nan", "none", "null", "unknown"}
SEXES = {"f": "F", "female": "F", "w": "F", "woman": "F", "m": "M", "male": "M", "man": "M"}
BLOCK = 1 << 20


@dataclass(frozen=True)
class Opened:
    record: Record
    row: int
    fs: float
    leads: tuple[str, ...]
    opening: Array


class ManifestCohort(CohortBase):
    kind: Literal["Manifest"]
    path: str
    classes: tuple[str | int, ...] | None = Field(min_length=2)
    leads: tuple[int | str, ...] | None = Field(min_length=1)
    minutes: Minutes = "all"
    add: PhysioNetCohort | None = None

    def read(
        self, path: Path, protocol: checks.Demands | None, added: Cohort | None = None
    ) -> Cohort:
        """Every problem is found before any is reported. No message quotes a free-text cell."""
        table = self._table(path)
        problems: list[str] = []
        others = added.records if added else ()
        everyone = table
        if added:
            public = added.table()[["patient", "label", "source", "device", "site"]]
            everyone = pd.concat([table, public.set_index(-1 - public.index)])
        classes, opened = self._classes(everyone, problems), []
        for row in progress(list(table.itertuples()), "check", unit="file"):
            if empty := [column for column in REQUIRED if not getattr(row, column)]:
                problems.append(f"row {row.Index} has no {' and no '.join(empty)}")
            elif one := self._open(row, path.parent, problems):
                opened.append(one)
        named = everyone[(everyone.patient != "") & (everyone.label != "")]
        problems += checks.patients(named, classes, protocol) if protocol else []
        problems += checks.twins([(one.row, one.record.digest, one.opening) for one in opened])
        rates = {one.row: f"{one.fs:.3g} Hz" for one in opened}
        cautions = checks.coincidences(named.assign(rate=pd.Series(rates, dtype=str)))
        leads = {one.row: one.leads for one in opened}
        shared, lead_cautions = checks.shared_leads(leads) if opened else ((), [])
        cautions += lead_cautions
        if problems:
            lines = [*problems, *(f"also, as a warning: {caution}" for caution in cautions)]
            raise HaarbeatError("\n  - ".join([f"{path.name} cannot be used yet:", *lines]))
        for caution in cautions:
            warn(caution)
        if self.classes is None:
            say(f"The positive class is {classes[-1]}; cohort.classes sets another order.")
        names = {folded(name): name for name in classes}
        own = _aligned(opened, shared)
        records = (replace(r, label=names[folded(r.label)]) for r in (*own, *others))
        missing, given = added.missing if added else (), self.classes is not None
        return Cohort(self.name, classes, tuple(records), missing, positive_given=given)

    def _table(self, path: Path) -> pd.DataFrame:
        try:
            table = read_table(path)
        except HaarbeatError as error:
            raise HaarbeatError(f"cohort.path={self.path}: {error}") from error
        if absent := [column for column in REQUIRED if column not in table]:
            raise HaarbeatError(
                f"{path.name} has no column {' or '.join(absent)}: its header row must name "
                f"{', '.join(REQUIRED)}, and may name {', '.join(OPTIONAL)}"
            )
        table = table.reindex(columns=[*REQUIRED, *OPTIONAL], fill_value="")
        for column in ("patient", "label", "source", "device", "site"):
            # CHF and chf are one class, and P01 and p01 one person: take the first spelling.
            table[column] = table[column].groupby(table[column].map(folded)).transform("first")
        number = (table.groupby("patient").cumcount() + 1).astype(str)
        # Not the file's name, which may be a person's and would reach MLflow.
        several = table.patient.duplicated(keep=False)
        return table.assign(record=table.patient.mask(several, table.patient + "#" + number))

    def _classes(self, table: pd.DataFrame, problems: list[str]) -> tuple[str, ...]:
        found = {folded(label): label for label in table.label if label}
        if self.classes is None:
            order = in_order(found)
        else:
            order = [folded(str(name)) for name in self.classes]
            problems += [
                f"cohort.classes lacks the label {found[k]}" for k in found if k not in order
            ]
        if len(order) < 2:
            problems.append("there must be two labels or more")
        return tuple(found.get(key, key) for key in order)

    def _open(self, row: pd.Series, folder: Path, problems: list[str]) -> Opened | None:
        numbers = {}
        for column, most in (("rate", np.inf), ("age", 130)):
            text = folded(getattr(row, column)).removesuffix("hz").replace(",", ".")
            number = pd.to_numeric(text, errors="coerce")
            numbers[column] = float(number) if 0 <= number < most else None
            if numbers[column] is None and text not in UNKNOWN:
                problems.append(
                    f"row {row.Index}: the {column} is no such number; mend or empty it"
                )
        record = Record(
            record=row.record,
            patient=row.patient,
            label=row.label,
            source=row.source or self.name,
            path=folder / Path(row.file.replace("\\", "/")).expanduser(),
            digest="",
            age=numbers["age"],
            sex=SEXES.get(folded(row.sex), ""),
            device=_stated(row.device),
            site=_stated(row.site),
            own_file=True,
            fs=numbers["rate"],
            channels=self.leads,
        )
        try:
            reading = read_recording(record.path, record.fs, record.channels)
            recording, positions = reading.recording, sorted(reading.positions)
            first = 0  # of the leads in their usual order, so that a shuffled copy is noticed
            if not self.leads and positions != list(reading.positions):
                # A cohort keeps its files' own order, on which saved runs' digests rest.
                record = replace(record, channels=tuple(positions))
                recording = recording.select([reading.positions.index(p) for p in positions])
                first = positions.index(reading.positions[0])
            if self.minutes != "all":
                start = _first_signal(recording)
                span = start, start + round(self.minutes * 60 * recording.fs)
                record = replace(record, span=span, start_s=start / recording.fs)
                recording = recording.excerpt(*span)
            record = replace(record, digest=_digest(recording), names=recording.leads)
            record = replace(record, millivolts=reading.millivolts)
        except HaarbeatError as error:
            cause = str(error).replace("with --fs", "in the rate column")
            problems.append(
                f"row {row.Index}, {row.file}: {cause.replace('--lead', 'cohort.leads')}"
            )
            return None
        opening = recording.read(0, checks.OPENING)[first]
        return Opened(record, row.Index, recording.fs, recording.leads, opening)


def _stated(cell: str) -> str:
    return "" if folded(cell) in UNKNOWN else cell


def _aligned(opened: list[Opened], shared: tuple[str, ...]) -> list[Record]:
    """Each file gives the `shared` leads or, without names to go by, the same number."""

    def in_place(one: Opened) -> bool:
        found = [find(name, one.leads) for name in shared]
        return all(match and match.weights == {i: 1} for i, match in enumerate(found))

    count = len(shared) or min(len(one.leads) for one in opened)
    if all(map(in_place, opened)):
        shared = ()  # positions say the same, and saved runs' digests rest on them
    if not shared and all(len(one.leads) == count for one in opened):
        return [one.record for one in opened]
    records = []
    for one in opened:
        by_name = shared and not all(map(is_unnamed, one.leads))
        records.append(replace(one.record, leads=shared if by_name else tuple(range(count))))
    return records


def _first_signal(recording: Recording) -> int:
    """A bedside monitor may record for hours before a lead is connected."""
    step = BLOCK // len(recording.leads)
    for start in range(0, recording.n_samples, step):
        if (whole := np.isfinite(recording.read(start, start + step)).all(0)).any():
            return start + int(whole.argmax())
    raise HaarbeatError("the leads have no signal: remove this row")


def _digest(recording: Recording) -> str:
    """Of the samples, since a recording may be spread over several files."""
    total, step = hashlib.sha256(repr(recording.fs).encode()), BLOCK // len(recording.leads)
    for start in range(0, recording.n_samples, step):
        total.update(recording.read(start, start + step).tobytes())
    return total.hexdigest()[:16]

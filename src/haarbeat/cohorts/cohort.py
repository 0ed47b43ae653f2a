"""A cohort whose recordings are on this disk, and the settings that all cohorts share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Self, cast

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from haarbeat.cohorts.companions import files_of
from haarbeat.cohorts.fingerprints import SIZE, fingerprint
from haarbeat.cohorts.stacks import Stack, read_row
from haarbeat.core.beats import Beats
from haarbeat.core.classes import folded
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import digest
from haarbeat.core.recording import Array, Recording
from haarbeat.core.settings import Settings
from haarbeat.preprocess.detection import detect_beats
from haarbeat.readers import BeatReading, read_file, read_recording
from haarbeat.readers.wfdb.annotations import read_annotations
from haarbeat.readers.wfdb.record import open_wfdb

# Saved runs hold a digest of these columns, so the list never changes.
DIGESTED = [
    *("record", "patient", "label", "source", "digest", "start_s"),
    *("leads", "split", "group", "age", "sex"),
]
COLUMNS = [*DIGESTED, "device", "site", "statements"]
CLINICAL = ("age", "sex", "source", "device", "site", "group", "split")


def _column_names(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value or []
    return tuple(dict.fromkeys(folded(str(name)) for name in names))


ColumnName = Annotated[str, BeforeValidator(lambda name: folded(str(name)))]
ColumnNames = Annotated[tuple[str, ...], BeforeValidator(_column_names)]


class CohortBase(Settings):
    """The settings that every kind of cohort has."""

    name: str
    covariates: ColumnNames = ()  # clinical variables to compare the ECG with
    subgroups: ColumnNames = ()  # further columns to report the scores by


@dataclass(frozen=True)
class Record:
    """One recording: whose it is, its label, and how to read it."""

    record: str
    patient: str
    label: str
    source: str
    path: Path
    digest: str
    start_s: float = 0.0  # where the file begins within the original record
    leads: tuple[int | str, ...] | None = None
    split: str = ""  # train, validation or test, where the cohort gives a split
    fold: int = 0  # a published fold, counted from 1
    group: str = ""  # a finer label, for reporting
    age: float | None = None
    sex: str = ""
    device: str = ""
    site: str = ""
    statements: tuple[str, ...] = ()  # in place of `label`, in a multi-label cohort
    # A user's file is in any format, and may need its rate and channels named.
    own_file: bool = False
    fs: float | None = None
    channels: tuple[int | str, ...] | None = None
    names: tuple[str, ...] = ()  # of the leads in the file, which its digest leaves out
    span: tuple[int, int] | None = None  # the samples to use
    row: int | None = None  # in a file that holds many ECGs
    sheet: str = ""  # in a workbook that holds several
    stack: Stack | None = None  # the layout of such a file
    lead_names: tuple[str, ...] | None = None  # for a file that does not name its leads
    scale: float = 1.0  # to millivolts, for a file that does not state its unit
    millivolts: bool = True  # false if the unit is unknown, or the signal is z-scored
    intervals: bool = False  # whether the file holds beats and no waveform
    seconds: float | None = None  # of those beats to use

    @property
    def place(self) -> tuple[str, int, str]:
        """A key that sorts recordings in the order in which they are stored."""
        return str(self.path), self.row or 0, self.sheet

    def open(self) -> Recording:
        if self.intervals:
            raise HaarbeatError("it has beat times and no ECG: use preprocess=intervals")
        recording = self._open_own_file() if self.own_file else open_wfdb(self.path)
        recording = recording.excerpt(*self.span) if self.span else recording
        return recording.select(self.leads) if self.leads else recording

    def beats(self) -> Beats:
        if not self.intervals:
            return detect_beats(self.open())
        if self.own_file:
            beats = cast(
                BeatReading, read_file(self.path, self.fs, self.channels, sheet=self.sheet or None)
            ).beats
        else:
            beats = read_annotations(self.path)
        return beats.head(self.seconds) if self.seconds else beats

    def signal(self) -> Self:
        """Return this record with only what is needed to read it: no name, label or split."""
        return replace(
            self,
            **dict.fromkeys(("record", "patient", "label", "source", "split"), ""),  # type: ignore[arg-type]
            **dict.fromkeys(("group", "sex", "device", "site"), ""),  # type: ignore[arg-type]
            fold=0,
            age=None,
            statements=(),
        )

    def fingerprint(self) -> bytes:
        return bytes(SIZE) if self.intervals else fingerprint(self.open())

    def _open_own_file(self) -> Recording:
        if self.stack:
            stored = read_row(self.path, self.stack, self.row or 0, self.fs or 0)
        else:
            stored = read_recording(
                self.path, self.fs, self.channels, sheet=self.sheet or None
            ).recording
        recording = replace(stored, leads=self.lead_names) if self.lead_names else stored
        if self.scale != 1:
            recording = replace(recording, read=lambda a, b: stored.read(a, b) * self.scale)
        return recording.select(self.channels) if self.stack and self.channels else recording


def count_left_out(reasons: Any = (), labels: Any = ()) -> pd.DataFrame:
    """Count the recordings that were left out, from the reason and the label of each."""
    table = pd.DataFrame({"reason": reasons, "label": labels}, dtype=str)
    return table.value_counts(sort=False).sort_index().reset_index()


@dataclass(frozen=True)
class Cohort:
    """Labelled recordings. A label belongs to a recording, so one patient may have several.

    Attributes:
        classes: With two classes, the last is the positive one.
        records: The recordings that have a label.
        missing: Patients that the catalogue lists and the source lacks.
        auxiliary: In a multi-label cohort, the labels that a network learns beside the classes.
        noise: Recordings of noise alone, for pretraining.
        unlabelled: Readable recordings that this target leaves out, and another may use.
        left_out: The columns reason, label and count. The label is empty where it is unknown.
        covariates: The columns of `table()` that hold clinical variables.
        subgroups: Further columns of `table()` to report the scores by.
        extra: Further columns of `table()`, with one row per record.
        positive_given: Whether the settings name the positive class. Otherwise the order of the
            classes was inferred from their names.
        test_only: Whether no model may be trained on this cohort.
        tables: The user's files that list the recordings.
    """

    name: str
    classes: tuple[str, ...]
    records: tuple[Record, ...]
    missing: tuple[str, ...] = ()
    simulated: bool = False
    note: str = ""
    auxiliary: tuple[str, ...] | None = None
    noise: tuple[Record, ...] = ()
    unlabelled: tuple[Record, ...] = ()
    left_out: pd.DataFrame = field(default_factory=count_left_out, compare=False)
    covariates: tuple[str, ...] = ()
    subgroups: tuple[str, ...] = ()
    extra: pd.DataFrame | None = field(default=None, compare=False)
    positive_given: bool = True
    test_only: bool = False
    tables: tuple[Path, ...] = ()

    @property
    def multilabel(self) -> bool:
        return self.auxiliary is not None

    @property
    def millivolts(self) -> bool:
        """Whether every recording is known to be in millivolts."""
        return all(record.millivolts for record in self.records)

    @property
    def inputs(self) -> list[Path]:
        """Every file of the user's that this cohort reads."""
        own = dict.fromkeys(r.path for r in (*self.records, *self.unlabelled) if r.own_file)
        return [*self.tables, *(file for path in own for file in files_of(path))]

    def coverage(self, unusable: int = 0) -> str:
        here = len({record.patient for record in self.records})
        return f"{here - unusable} of {here + len(self.missing)} patients"

    def check_trainable(self) -> None:
        if self.test_only:
            raise HaarbeatError(
                f"cohort={self.name} is only for testing, so no model is trained on it: "
                f"use `haarbeat validate MODEL cohort={self.name}`"
            )

    @cached_property
    def digest(self) -> str:
        table = self._table[[*DIGESTED, "statements"] if self.multilabel else DIGESTED]
        # A manifest's split is left out, because saved runs hold digests that were made without.
        own = np.array([record.own_file for record in self.records], bool)
        return digest([self.classes, table.assign(split=table.split.mask(own, "")).to_csv()])

    def table(self) -> pd.DataFrame:
        """Return one row per record, in the order of `records`. It holds no paths.

        A missing number is NaN, and missing text is an empty string.
        """
        return self._table.assign(**({} if self.extra is None else dict(self.extra.items())))

    @cached_property
    def signals(self) -> tuple[Record, ...]:
        """Every readable recording, whatever its label, in the order in which they are stored.

        They hold no name, label, split or covariate, so they can key the cache of windows.
        """
        everything = (*self.records, *self.unlabelled)
        return tuple(everything[number].signal() for number in self._storage_order)

    @cached_property
    def signal_numbers(self) -> Array:
        """The position of each record in `signals`."""
        return np.argsort(self._storage_order)[: len(self.records)]

    def select(self, keep: Array) -> "Cohort":
        """Return the cohort of those records for which `keep` is true, and no other signals."""
        numbers = np.flatnonzero(keep)
        return replace(
            self,
            records=tuple(self.records[number] for number in numbers),
            unlabelled=(),
            extra=None if self.extra is None else self.extra.iloc[numbers].reset_index(drop=True),
        )

    def with_columns(self, settings: CohortBase) -> "Cohort":
        """Return this cohort with the covariates and subgroups that the settings name."""
        if not (settings.covariates or settings.subgroups):
            return self
        table, extra = self.table(), [] if self.extra is None else list(self.extra)
        offered = [c for c in dict.fromkeys([*CLINICAL, *extra]) if _has_values(table[c])]
        for key in ("covariates", "subgroups"):
            if absent := [name for name in getattr(settings, key) if name not in offered]:
                raise HaarbeatError(
                    f"cohort.{key} names {', '.join(absent)}, for which this cohort has no "
                    f"values: choose from {', '.join(offered)}"
                )
        return replace(self, covariates=settings.covariates, subgroups=settings.subgroups)

    @cached_property
    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(map(attrgetter(*COLUMNS), self.records), columns=COLUMNS)

    @cached_property
    def _storage_order(self) -> list[int]:
        """A user's files are sorted, so that the order of the manifest's rows does not matter."""
        everything = (*self.records, *self.unlabelled)
        places = [record.place if record.own_file else ("", 0, "") for record in everything]
        return sorted(range(len(places)), key=places.__getitem__)


def _has_values(column: pd.Series) -> bool:
    return bool((column.notna() & (column != "")).any())

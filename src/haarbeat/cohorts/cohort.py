"""A cohort whose records are on this disk."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from haarbeat.core.beats import Beats
from haarbeat.core.files import digest
from haarbeat.core.recording import Recording
from haarbeat.preprocess.detection import detect_beats
from haarbeat.readers import read_recording
from haarbeat.readers.wfdb.record import open_wfdb

# Saved runs hold a digest of these columns, so the list never changes.
DIGESTED = [
    *("record", "patient", "label", "source", "digest", "start_s"),
    *("leads", "split", "group", "age", "sex"),
]


@dataclass(frozen=True)
class Record:
    record: str
    patient: str
    label: str
    source: str
    path: Path
    digest: str
    start_s: float = 0.0  # where the file begins within the original record
    leads: tuple[int | str, ...] | None = None
    split: str = ""  # a published partition, where there is one
    fold: int = 0  # a published fold, counted from 1
    group: str = ""  # a finer label, for reporting
    age: float | None = None
    sex: str = ""
    device: str = ""
    site: str = ""
    statements: tuple[str, ...] = ()  # in place of `label`, where a record may have several
    # A user's file is in any format, and may need its rate and channels named.
    own_file: bool = False
    fs: float | None = None
    channels: tuple[int | str, ...] | None = None
    names: tuple[str, ...] = ()  # of the leads in the file, which its digest leaves out
    span: tuple[int, int] | None = None  # the samples to use

    def open(self) -> Recording:
        if self.own_file:
            recording = read_recording(self.path, self.fs, self.channels).recording
        else:
            recording = open_wfdb(self.path)
        recording = recording.excerpt(*self.span) if self.span else recording
        return recording.select(self.leads) if self.leads else recording

    def beats(self) -> Beats:
        return detect_beats(self.open())


@dataclass(frozen=True)
class Cohort:
    name: str
    classes: tuple[str, ...]
    records: tuple[Record, ...]
    missing: tuple[str, ...] = ()  # patients that the catalogue has and the source lacks
    simulated: bool = False
    note: str = ""
    # Set where a record has several labels: those that a network learns beside the classes.
    auxiliary: tuple[str, ...] | None = None
    noise: tuple[Record, ...] = ()  # of no heart, for pretraining

    @property
    def multilabel(self) -> bool:
        return self.auxiliary is not None

    def coverage(self, unusable: int = 0) -> str:
        here = len({record.patient for record in self.records})
        return f"{here - unusable} of {here + len(self.missing)} patients"

    @cached_property
    def digest(self) -> str:
        columns = [*DIGESTED, "statements"] if self.multilabel else DIGESTED
        return digest([self.classes, self.table()[columns].to_csv()])

    def table(self) -> pd.DataFrame:
        """One row a record, free of this machine's paths."""
        return pd.DataFrame(map(vars, self.records)).drop(
            columns=["path", "own_file", "fs", "channels", "names", "span", "fold"]
        )

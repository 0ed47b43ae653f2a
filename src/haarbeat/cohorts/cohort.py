"""A cohort whose records are on this disk."""

from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from haarbeat.files import digest
from haarbeat.readers.wfdb_record import open_wfdb
from haarbeat.recording import Recording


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
    group: str = ""  # a finer label, for reporting
    age: float | None = None
    sex: str = ""

    def open(self) -> Recording:
        recording = open_wfdb(self.path)
        return recording.select(self.leads) if self.leads else recording


@dataclass(frozen=True)
class Cohort:
    name: str
    classes: tuple[str, ...]
    records: tuple[Record, ...]
    missing: tuple[str, ...] = ()  # patients that the catalogue has and the source lacks
    simulated: bool = False

    def coverage(self, unusable: int = 0) -> str:
        here = len({record.patient for record in self.records})
        return f"{here - unusable} of {here + len(self.missing)} patients"

    @property
    def digest(self) -> str:
        return digest([self.classes, self.table().to_csv()])

    def table(self) -> pd.DataFrame:
        """One row a record, free of this machine's paths."""
        return pd.DataFrame(map(asdict, self.records)).drop(columns="path")

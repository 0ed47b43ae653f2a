"""A cohort of beat annotations from PhysioNet. No signal is fetched."""

import re
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveFloat

from haarbeat.cohorts.catalogue import Wanted
from haarbeat.cohorts.cohort import Cohort, CohortBase, Record
from haarbeat.cohorts.databases import records_of
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Downloader
from haarbeat.cohorts.download.transport import MissingFileError
from haarbeat.cohorts.physionet import demographics
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import digest, file_digest
from haarbeat.core.settings import Settings
from haarbeat.readers.wfdb.header import parse_header


class Annotations(Settings):
    version: str
    annotator: str = Field(pattern=r"^\w+$")  # the suffix of the files


class AnnotatedCohort(CohortBase):
    kind: Literal["Annotations"]
    note: str = ""
    classes: tuple[str, ...] = Field(min_length=2)
    labels: dict[str, str] | None = None  # the class for a header's NYHA class, or for a label
    hours: PositiveFloat | None = None
    databases: dict[str, Annotations]

    def fetch(self, source: Downloader, catalogues: Path) -> Cohort:
        records, missing = list[Record](), list[str]()
        for slug, wanted in self.databases.items():
            database = Database(source, slug, wanted.version)
            # The catalogue counts, since RECORDS may omit one whose signal the source lacks.
            rows = records_of(database, catalogues, Wanted({})).to_dict("records")
            fetch = partial(self._record, database, wanted.annotator)
            found = [record for record in database.each(fetch, rows, f"fetch {slug}") if record]
            if not found:
                raise MissingFileError(f"the source has no annotations of {slug}")
            lacking = sorted({row["record"] for row in rows} - {record.record for record in found})
            database.warn_of(lacking)
            records, missing = records + found, missing + lacking
        if not (records := [record for record in records if record.label in self.classes]):
            raise HaarbeatError(f"the source has no record of {self.name}: use another mirror")
        return Cohort(self.name, self.classes, tuple(records), tuple(missing), note=self.note)

    def _record(self, database: Database, annotator: str, row: dict[str, Any]) -> Record:
        header, marks = (database.file(f"{row['record']}.{end}") for end in ("hea", annotator))
        comments = parse_header(header, header.name, need_signals=False).comments
        nyha = re.search(r"NYHA class:\s*([IV-]+)", "\n".join(comments))
        group, labels = f"NYHA {nyha[1]}" if nyha else "", self.labels or {}
        facts: dict[str, Any] = demographics(comments)
        return Record(
            record=row["record"],
            patient=row["patient"],
            label=labels.get(group) or labels.get(row["label"], row["label"]),
            source=database.slug,
            path=marks,
            digest=digest([file_digest(header), file_digest(marks), self.hours]),
            group=group,
            intervals=True,
            seconds=self.hours and self.hours * 3600,
            **facts,
        )

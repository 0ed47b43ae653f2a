"""The open demo of MIMIC-IV: hospital ECGs from one recorder, which only ever test a model."""

from typing import Literal

import numpy as np
import pandas as pd

from haarbeat.cohorts import mimic_labels
from haarbeat.cohorts.cohort import Cohort, CohortBase, Record, count_left_out
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Downloader
from haarbeat.core.errors import HaarbeatError

ECGS, HOSPITAL = "mimic-iv-ecg-demo", "mimic-iv-demo"


class MimicDemo(CohortBase):
    """One ECG per person: the earliest labelled one with no missing sample and no flat lead."""

    kind: Literal["MimicDemo"]
    note: str = ""
    ecg_version: str
    hospital_version: str

    def fetch(self, source: Downloader) -> Cohort:
        database = Database(source, ECGS, self.ecg_version)
        hospital = Database(source, HOSPITAL, self.hospital_version)
        tables = [hospital.file(f"hosp/{name}.csv.gz") for name in mimic_labels.TABLES]
        ecgs = mimic_labels.label_ecgs(database.file("record_list.csv"), *tables)
        labelled = ecgs[ecgs.label != ""].sort_values(["patient", "ecg_time"], kind="stable")
        people = dict(list(labelled.groupby("patient")))
        found = database.each(
            lambda own: _first_whole(database, own), [*people.values()], f"fetch {ECGS}"
        )

        reasons = pd.Series("not the person's first usable ECG", ecgs.index)
        reasons[ecgs.label == ""] = "outside the person's stays with heart failure"
        records, missing = [], []
        for (patient, own), result in zip(people.items(), found, strict=True):
            if result is None:
                missing.append(str(patient))
                reasons[own.index] = "absent from the source"
                continue
            record, passed_over = result
            reasons[own.index[:passed_over]] = "a gap or a flat lead"
            if record:
                records.append(record)
                reasons[own.index[passed_over]] = ""
        if not records:
            raise HaarbeatError(f"the source has no ECG of {ECGS}: use another mirror")
        database.warn_of(missing)
        left = reasons != ""
        return Cohort(
            self.name,
            mimic_labels.CLASSES,
            tuple(records),
            tuple(missing),
            note=self.note,
            left_out=count_left_out(reasons[left], ecgs.label[left]),
            test_only=True,
        )


def _first_whole(database: Database, ecgs: pd.DataFrame) -> tuple[Record | None, int]:
    """Return one person's first usable ECG, and how many come before it."""
    for number, ecg in enumerate(ecgs.itertuples()):
        path, digest = database.whole(ecg.path, [f"{ecg.path}.dat"])
        age = None if pd.isna(ecg.age) else float(ecg.age)
        record = Record(ecg.path, ecg.patient, ecg.label, ECGS, path, digest, age=age, sex=ecg.sex)
        recording = record.open()
        signal = recording.read(0, recording.n_samples)
        if np.isfinite(signal).all() and np.ptp(signal, axis=1).all():
            return record, number
    return None, len(ecgs)

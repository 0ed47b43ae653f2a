"""Heart-failure labels for MIMIC-IV's ECGs. They are billing codes, not echocardiograms.

An ECG is `chf` if it was taken from a day before to a day after a stay that is coded for heart
failure. It is `control` if its person is never so coded. A coded person's other ECGs have no label.
"""

from pathlib import Path

import pandas as pd

from haarbeat.core.errors import HaarbeatError

TABLES = ("admissions", "diagnoses_icd", "patients")
CLASSES = ("control", "chf")
HEART_FAILURE = {
    "9": r"428.*|39891|402[019]1|404[019][13]",
    "10": r"I50.*|I110|I130|I132|I0981",
}
MARGIN = pd.Timedelta(days=1)


def label_ecgs(listing: Path, admissions: Path, diagnoses: Path, patients: Path) -> pd.DataFrame:
    """Return the rows of record_list.csv with a patient, a label or "", an age and a sex."""
    ecgs = _read(listing, "subject_id", "study_id", "ecg_time", "path")
    codes = _read(diagnoses, "subject_id", "hadm_id", "icd_code", "icd_version")
    is_coded = pd.Series(False, codes.index)
    for version, pattern in HEART_FAILURE.items():
        is_coded |= (codes.icd_version == version) & codes.icd_code.str.strip().str.fullmatch(
            pattern
        )
    coded = codes[is_coded]

    stays = _read(admissions, "subject_id", "hadm_id", "admittime", "dischtime")
    stays = stays[stays.hadm_id.isin(coded.hadm_id)]
    pairs = ecgs[["subject_id", "ecg_time"]].reset_index().merge(stays, on="subject_id")
    during = pairs.ecg_time.between(pairs.admittime - MARGIN, pairs.dischtime + MARGIN)

    people = _read(patients, "subject_id", "gender", "anchor_age", "anchor_year")
    own = ecgs[["subject_id"]].merge(people, how="left", on="subject_id")
    label = pd.Series("", ecgs.index)
    # Nothing is known of a person who is not in the hospital's tables.
    label[ecgs.subject_id.isin(people.subject_id) & ~ecgs.subject_id.isin(coded.subject_id)] = (
        "control"
    )
    label[ecgs.index.isin(pairs["index"][during])] = "chf"
    age = own.anchor_age.astype(float) + ecgs.ecg_time.dt.year - own.anchor_year.astype(float)
    return ecgs.assign(
        patient="mimic-iv-" + ecgs.subject_id,
        label=label,
        age=age.where(age >= 0),
        sex=own.gender.fillna(""),
    )


def _read(file: Path, *columns: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(file, usecols=list(columns), dtype=str)
        times = [name for name in columns if name.endswith("time")]
        return table.assign(
            **{name: pd.to_datetime(table[name], format="ISO8601") for name in times}
        )
    except (OSError, ValueError, EOFError) as error:
        raise HaarbeatError(
            f"{file.name} cannot be read as a table with the columns {', '.join(columns)}: use it "
            "as it was published"
        ) from error

"""Hospital databases that the user has a copy of. Each preset builds a manifest from that copy."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import model_validator

from haarbeat.cohorts import cells, mimic_labels, stacks
from haarbeat.cohorts.manifest import LEFT_OUT, ManifestCohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import read_table

Keep = Callable[[str], bool]
# Where a download may have put a database's files, below the folder that the user names.
SUBFOLDERS = ("", "[0-9]*.[0-9]*/", "{name}*/", "{name}*/[0-9]*.[0-9]*/", "files/{name}*/*/")


class EchoNext(ManifestCohort):
    """One array for each split, whose ECGs are in the order of that split's rows in the table."""

    kind: Literal["EchoNext"]  # type: ignore[assignment]

    @model_validator(mode="before")
    @classmethod
    def _usual_threshold(cls, values: dict[str, Any]) -> dict[str, Any]:
        unset = values.get("at_most") is None and values.get("at_least") is None
        return (
            values | {"at_most": 45} if unset and values.get("target") == "lvef_value" else values
        )

    def tables(self, path: Path) -> list[Path]:
        return [_find(path, "echonext", "echonext_metadata*.csv")]

    def load_table(self, path: Path, keep: Keep) -> pd.DataFrame:
        (file,) = self.tables(path)
        table = _read(file, keep, ["patient_key", "split"], ["age_at_ecg", "lvef_value"])
        if "lvef_lte_45_flag" in table and "lvef_value" in table:
            # The flag is 0 where nothing was measured.
            table.loc[cells.without_missing(table.lvef_value) == "", "lvef_lte_45_flag"] = ""
        table = table.assign(file="", row=table.groupby("split").cumcount().astype(str))
        table[LEFT_OUT] = ""
        arrays = {other.name.lower(): other for other in file.parent.glob("*.npy")}
        for split, rows in table.groupby("split"):
            array = arrays.get(f"echonext_{split}_waveforms.npy".lower())
            if split == "no_split":
                table.loc[rows.index, LEFT_OUT] = (
                    "no_split, which shares patients with val and test"
                )
            elif not array:
                table.loc[rows.index, LEFT_OUT] = f"no file EchoNext_{split}_waveforms.npy"
            elif not (layout := stacks.describe(array)) or layout.shape[0] != len(rows):
                raise HaarbeatError(
                    f"{array.name} does not hold one ECG for each of the table's {len(rows):,} "
                    f"{split} rows: use both files as they were published"
                )
            else:
                table.loc[rows.index, "file"] = str(array)
        return table.assign(patient=table.patient_key, age=table.get("age_at_ecg", ""))


class Code15(ManifestCohort):
    """Several HDF5 files, each with the ids of its ECGs. The table is in another order."""

    kind: Literal["CODE15"]  # type: ignore[assignment]

    def tables(self, path: Path) -> list[Path]:
        return [_find(path, "code", "exams.csv")]

    def load_table(self, path: Path, keep: Keep) -> pd.DataFrame:
        (file,) = self.tables(path)
        table = _read(file, keep, ["exam_id", "patient_id"], ["is_male"])
        places: dict[str, tuple[str, str]] = {}
        for part in sorted([*file.parent.glob("exams_part*.hdf5"), *file.parent.glob("*/*.hdf5")]):
            for row, exam in enumerate(stacks.read_ids(part, "exam_id")):
                places.setdefault(str(int(exam)), (str(part), str(row)))
        found = [places.get(cells.identity(exam), ("", "")) for exam in table.exam_id.tolist()]
        table[["file", "row"]] = pd.DataFrame(found, table.index, dtype=str)
        table[LEFT_OUT] = (table.file == "").map({True: "in no exams_part file", False: ""})
        if "is_male" in table:
            sexes = {"true": "M", "1": "M", "false": "F", "0": "F"}
            table["sex"] = table.is_male.map(cells.identity).map(sexes).fillna("")
        return table.rename(columns={"patient_id": "patient"})


class MimicIV(ManifestCohort):
    """MIMIC-IV-ECG, labelled by the billing codes in MIMIC-IV's `hosp` folder."""

    kind: Literal["MimicIV"]  # type: ignore[assignment]
    hosp: str | None = None

    def tables(self, path: Path) -> list[Path]:
        listing = _find(path, "mimic-iv-ecg", "record_list.csv")
        if self.hosp:
            folders = [Path(self.hosp).expanduser()]
        else:
            near = [listing.parent, *listing.parents[1:3]]
            patterns = ("hosp", "mimic*/hosp", "mimic*/*/hosp")
            folders = [f for top in near for one in patterns for f in sorted(top.glob(one))[::-1]]
            # The demo's diagnoses cover only the demo's patients.
            folders.sort(key=lambda f: ("demo" in str(f.parent)) != ("demo" in str(listing)))
        for folder in folders:
            found = [sorted(folder.glob(f"{name}.csv*")) for name in mimic_labels.TABLES]
            if all(found):
                return [listing, *(files[0] for files in found)]
        raise HaarbeatError(
            "the labels come from MIMIC-IV's admissions, diagnoses_icd and patients tables, which "
            "were not found: give their folder as cohort.hosp"
        )

    def load_table(self, path: Path, keep: Keep) -> pd.DataFrame:
        listing, *hospital = self.tables(path)
        ecgs = mimic_labels.label_ecgs(listing, *hospital)
        table = ecgs[["patient", "label", "age", "sex", "study_id"]].astype(str).fillna("")
        table["file"] = f"{listing.parent}/" + ecgs.path + ".hea"
        return table[[name for name in table if keep(name)]].set_axis(table.index + 2)


def _find(path: Path, name: str, pattern: str) -> Path:
    """Return the database's table. `path` is that table, or a folder above it."""
    if path.is_file():
        return path
    any_case = "".join(f"[{c}{c.upper()}]" if c.isalpha() else c for c in pattern)
    for folder in SUBFOLDERS:
        if found := sorted(path.glob(folder.format(name=name) + any_case)):
            return found[-1]
    raise HaarbeatError(f"there is no {pattern} here: name the folder of your copy of the database")


def _read(file: Path, keep: Keep, required: Sequence[str], optional: Sequence[str]) -> pd.DataFrame:
    table = read_table(file, lambda name: keep(name) or name in (*required, *optional))
    if absent := [name for name in required if name not in table]:
        raise HaarbeatError(f"{file.name} has no column {absent[0]}: use it as it was published")
    return table

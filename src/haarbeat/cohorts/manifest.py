"""A user's own cohort: a table of files, patients and labels."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import field_validator

from haarbeat.cohorts import cells, checks
from haarbeat.cohorts.cohort import Cohort, ColumnName, count_left_out
from haarbeat.cohorts.columns import OPTIONAL, REQUIRED, RESERVED, read_columns, read_variable
from haarbeat.cohorts.labels import LabelSettings
from haarbeat.cohorts.physionet import PhysioNetCohort
from haarbeat.cohorts.scan import NO_SIGNAL, open_scanner
from haarbeat.cohorts.signals import Signals, SignalSettings, read_signals
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say
from haarbeat.readers import read_table

LEFT_OUT = "Left out"  # a preset's reason; the columns of a user's table are in lower case
SKIP = "cohort.skip_bad_rows=true leaves such rows out, and counts them"


class ManifestCohort(LabelSettings, SignalSettings):
    """conf/cohort/manifest.yaml explains each setting."""

    kind: Literal["Manifest"]
    path: str
    note: str = ""
    columns: dict[ColumnName, ColumnName] | None = None
    sex_codes: dict[str | int, Literal["F", "M"]] | None = None
    split: Literal["train", "validation", "test"] | None = None
    skip_bad_rows: bool = False
    add: PhysioNetCohort | None = None

    @field_validator("split", mode="before")
    @classmethod
    def _any_spelling(cls, split: object) -> object:
        return cells.SPLITS.get(str(split).lower(), split)

    @field_validator("columns")
    @classmethod
    def _are_known(cls, columns: dict[str, str] | None) -> dict[str, str] | None:
        if set(columns or ()) - {*REQUIRED, *OPTIONAL}:
            raise ValueError(f"its keys must be among {', '.join([*REQUIRED, *OPTIONAL])}")
        return columns

    def read(
        self,
        path: Path,
        protocol: checks.Demands | None = None,
        added: Cohort | None = None,
        cache: Path | None = None,
    ) -> Cohort:
        """Check the manifest and every recording in it, and return the cohort.

        All problems are reported at once. No message quotes a cell that may hold a name.

        Args:
            path: The manifest.
            protocol: How the cohort will be split, or None if nothing is trained on it.
            added: Recordings from PhysioNet that join the user's.
            cache: A folder in which to remember what was found in each file.
        """
        findings = checks.Findings(path.name)
        table = self._checked_table(path, findings)
        rows = read_columns(table, self.sex_codes, findings)
        findings.problems += checks.doubtful_rates(rows.rate, self.rate)
        others = [record.label for record in added.records] if added else []
        rows["label"], classes = self.labels(table[self.target], others, findings.problems)
        rows[LEFT_OUT] = table.get(LEFT_OUT, "")
        if not classes:
            findings.report()
        rows = self._chosen_part(rows, findings)
        rows["source"] = rows.source.mask(rows.source == "", self.name)
        reasons = self._reasons_in_table(rows, protocol, findings)
        variables = {
            name: read_variable(table[name], findings)
            for name in self._variables
            if name not in OPTIONAL
        }
        del table
        listed = _to_read(rows, reasons == "")
        if protocol and protocol.name == checks.GIVEN:  # before hours of reading
            findings.stop_if(checks.given_split(rows[reasons == ""]))

        folder = path if path.is_dir() else path.parent
        with open_scanner(cache, self.defaults) as scanner:
            signals = read_signals(listed, folder, self, scanner, findings)
            copies = scanner.find_copies(signals.records, signals.scans)
        self._leave_out_unreadable(rows, signals.errors, reasons, findings)
        digests, patients = [one.digest for one in signals.scans], rows.patient[reasons == ""]
        repeated = checks.repeated_signals(signals.lines, digests, copies, patients)
        if self.skip_bad_rows:
            reasons[list(repeated)] = "copy of another recording"
        elif repeated:
            findings.problems += [*checks.first_few(list(repeated.values())), SKIP]

        rates = pd.Series([one.rate for one in signals.scans], signals.lines, float)
        rows["rate"] = cells.each_distinct(rates, lambda hz: f"{hz:.3g} Hz" if hz else "")
        # An unreadable row still counts here, or its class would seem too small as well.
        self._check_together(rows[reasons == ""], classes, protocol, added, findings)
        findings.report()

        cohort = self._assemble(signals, reasons == "", classes, variables, added)
        left = reasons != ""
        left_out = count_left_out(reasons[left], rows.label[left])
        cohort = replace(cohort, left_out=left_out, tables=tuple(self.tables(path)))
        self._tell(cohort)
        return cohort

    def load_table(self, path: Path, keep: Callable[[str], bool]) -> pd.DataFrame:
        """Return the manifest as text. A preset builds it from the files of its database."""
        return read_table(path, keep)

    def tables(self, path: Path) -> list[Path]:
        """Return the files that `load_table` reads."""
        return [path]

    @property
    def _variables(self) -> list[str]:
        return list(dict.fromkeys([*self.covariates, *self.subgroups]))

    def _checked_table(self, path: Path, findings: checks.Findings) -> pd.DataFrame:
        renamed = self.columns or {}
        wanted = {*REQUIRED, *OPTIONAL, self.target, *self._variables, *renamed.values()}
        present: list[str] = []

        def keep(name: str) -> bool:
            present.append(name)
            return name in wanted

        try:
            table = self.load_table(path, keep)
        except HaarbeatError as error:
            raise HaarbeatError(f"cohort.path={self.path}: {error}") from error
        if reserved := [name for name in self._variables if name in RESERVED]:
            raise HaarbeatError(
                f"haarbeat uses the name {reserved[0]} itself, so that column cannot be a "
                "covariate or a subgroup: give it another name"
            )
        needed = [*(renamed.get(name, name) for name in REQUIRED), self.target, *renamed.values()]
        needed += [renamed.get(name, name) for name in self._variables if name != "source"]
        if absent := [name for name in dict.fromkeys(needed) if name not in table]:
            # Without any known column, the first row may be a patient's, so it is not quoted.
            has = f" (it has {cells.some(present)})" if len(table.columns) else ""
            remedy = (
                "Its header row must name file, patient and label. If your columns have other "
                "names, give them as in cohort.target=lvef or 'cohort.columns={patient:subject_id}'"
            )
            if set(absent) <= set(self._variables):
                remedy = "Check the names in cohort.covariates and cohort.subgroups"
            raise HaarbeatError(f"{path.name} has no column {' or '.join(absent)}{has}. {remedy}")
        if table.empty:
            raise HaarbeatError(f"{path.name} has no rows below its header: list the recordings")
        if self.kind == "Manifest" and (unused := [n for n in present if n not in wanted]):
            findings.notes.append(
                f"These columns of {path.name} are not used: {cells.some(unused, 50)}. "
                "To use one, name it in cohort.target, cohort.covariates or cohort.subgroups."
            )
        return table.assign(**{ours: table[theirs] for ours, theirs in renamed.items()})

    def _chosen_part(self, rows: pd.DataFrame, findings: checks.Findings) -> pd.DataFrame:
        if not self.split:
            return rows
        if not (chosen := rows.split == self.split).any():
            findings.stop_if([f"no row has the split {self.split}: check cohort.split"])
        return rows[chosen].copy()

    def _reasons_in_table(
        self, rows: pd.DataFrame, protocol: checks.Demands | None, findings: checks.Findings
    ) -> pd.Series:
        """Return why each row is left out, or "" if it is not."""
        reasons = pd.Series("", rows.index, object)
        if protocol and protocol.name == checks.GIVEN and (rows.split != "").any():
            reasons[rows.split == ""] = "missing split"
        reasons[rows.label == ""] = f"missing {self.target}"
        reasons = reasons.mask(rows[LEFT_OUT] != "", rows[LEFT_OUT])
        if (reasons != "").all():
            findings.stop_if([f"every row is left out ({cells.some(sorted(set(reasons)))})"])
        if len(lines := rows.index[reasons == f"missing {self.target}"]):
            they = "they are" if len(lines) > 1 else "it is"
            findings.warnings.append(
                f"{cells.rows_have(lines)} no {self.target}, so {they} left out"
            )
        for name in REQUIRED:
            if (empty := (rows[name] == "") & (reasons == "")).any():
                reasons[empty] = f"missing {name}"
                if not self.skip_bad_rows:
                    findings.problems += [f"{cells.rows_have(rows.index[empty])} no {name}", SKIP]
        return reasons

    def _leave_out_unreadable(
        self,
        rows: pd.DataFrame,
        errors: dict[int, str],
        reasons: pd.Series,
        findings: checks.Findings,
    ) -> None:
        causes = pd.Series(errors, dtype=object).sort_index()
        causes = causes[reasons[causes.index] == ""]
        none_readable = len(causes) == (reasons == "").sum()
        if not none_readable:
            reasons[causes.index[causes == NO_SIGNAL]] = "no signal"
            causes = causes[causes != NO_SIGNAL]
        if causes.empty:
            return
        lines = checks.first_few(
            [
                f"{cells.name_rows(same.index)}, {rows.file[same.index[0]]}"
                f"{' and others' if rows.file[same.index].nunique() > 1 else ''}: {cause}"
                for cause, same in causes.groupby(causes, sort=False)
            ]
        )
        if self.skip_bad_rows and not none_readable:
            reasons[causes.index] = "unreadable"
            findings.warnings += [f"left out {line}" for line in lines]
        else:
            findings.problems += lines if none_readable else [*lines, SKIP]

    def _check_together(
        self,
        rows: pd.DataFrame,
        classes: tuple[str, ...],
        protocol: checks.Demands | None,
        added: Cohort | None,
        findings: checks.Findings,
    ) -> None:
        findings.warnings += checks.unused_split(rows, protocol, self.split)
        if added:
            public = added.table()[["patient", "label", "source", "device", "site"]]
            public = public.assign(label=[_spelled(label, classes) for label in public.label])
            rows = pd.concat([rows, public.set_index(-1 - public.index)])
        if protocol:
            findings.problems += checks.enough_patients(rows, classes, protocol)
        findings.warnings += checks.coincidences(rows)
        if mixed := int((rows.groupby("patient").label.nunique() > 1).sum()):
            findings.notes.append(
                f"{mixed:,} of the patients {'have' if mixed > 1 else 'has'} recordings with "
                "different labels. Each recording keeps its own, and splits go by patient."
            )

    def _assemble(
        self,
        signals: Signals,
        used: pd.Series,
        classes: tuple[str, ...],
        variables: dict[str, pd.Series],
        added: Cohort | None,
    ) -> Cohort:
        lines, usable = np.array(signals.lines), used[signals.lines].to_numpy()
        chosen = np.flatnonzero(usable)[np.argsort(lines[usable])]
        records = [signals.records[number] for number in chosen]
        extra = pd.DataFrame(variables).reindex(lines[chosen])
        extra.insert(0, "manifest_row", extra.index)
        if added:
            records += [replace(r, label=_spelled(r.label, classes)) for r in added.records]
        return Cohort(
            self.name,
            classes,
            tuple(records),
            added.missing if added else (),
            note=self.note,
            unlabelled=tuple(signals.records[number] for number in np.flatnonzero(~usable)),
            extra=extra.reset_index(drop=True).reindex(range(len(records))),
            positive_given=self.positive_given,
        )

    def _tell(self, cohort: Cohort) -> None:
        if not self.positive_given:
            say(f"The positive class is {cohort.classes[-1]}; to change it, set cohort.positive.")
        if len(counts := cohort.left_out.groupby("reason")["count"].sum()):
            listed = ", ".join(f"{reason}: {count:,}" for reason, count in counts.items())
            total = counts.sum() + len(cohort.records)
            say(f"{counts.sum():,} of {total:,} recordings are left out ({listed}).")


def find_manifest(setting: str, workspace: Path) -> Path:
    """A path in conf/ is relative to the workspace, and a typed one to the current folder."""
    path = Path(setting).expanduser()
    return path.resolve() if path.exists() else workspace / path


def _to_read(rows: pd.DataFrame, used: pd.Series) -> pd.DataFrame:
    """Rows that are left out are read too, once each, so that another target finds them cached."""
    places = rows.loc[used.sort_values(ascending=False).index, ["file", "row", "sheet"]]
    is_new = ~places.duplicated().reindex(rows.index)
    return rows[(used | is_new) & (rows.file != "") & (rows.patient != "")]


def _spelled(label: str, classes: tuple[str, ...]) -> str:
    return next((c for c in classes if cells.identity(c) == cells.identity(label)), label)

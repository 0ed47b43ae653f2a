"""Which recordings trained, validated and tested a model, and why some have no score."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.recording import Array
from haarbeat.evaluation.covariates import Split
from haarbeat.evaluation.decision import Decision
from haarbeat.evaluation.protocols import Fold

KEY = ["patient", "record"]  # together they identify a recording
# Every other number in rejects.csv counts the windows with one fault.
NOT_FAULTS = ["fs", "window_s", "windows", "kept", "snr_db", "too_few"]


@dataclass(frozen=True)
class FoldOutput:
    """One fold's probabilities for its validation and test windows, before calibration."""

    fold: Fold
    validation: Array
    test: Array
    decision: Decision


@dataclass(frozen=True)
class Roles:
    """The role of each recording in a study.

    Attributes:
        table: The cohort's table with two more columns. `part` is training, validation, test or
            unused. `reason` says why a recording cannot be scored, and is empty if it can.
        splits: A run's folds by recording. There are none if a patient is on two sides of one.
    """

    table: pd.DataFrame
    splits: tuple[Split, ...] = ()

    @classmethod
    def in_validation(
        cls, cohort: Cohort, scored: pd.DataFrame, not_scored: pd.DataFrame | None
    ) -> "Roles":
        """Return the roles where a model that was trained elsewhere is only tested."""
        roles = cls(cohort.table().drop_duplicates(KEY, ignore_index=True))
        part, reason = np.full((2, len(roles.table)), [["unused"], [""]], object)
        part[roles.positions(scored)] = "test"
        if not_scored is not None and len(not_scored):
            rows = roles.positions(not_scored)
            part[rows], reason[rows] = "test", not_scored.reason
        return cls(roles.table.assign(part=part, reason=reason))

    @classmethod
    def in_run(
        cls,
        cohort: Cohort,
        windows: pd.DataFrame,
        rejects: pd.DataFrame,
        folds: list[FoldOutput],
        scored_columns: list[int],
    ) -> "Roles":
        """Return the roles that a run's folds give. Under cross-validation, all are tested."""
        roles = cls(cohort.table().drop_duplicates(KEY, ignore_index=True))
        table, owners = roles.table, roles.positions(windows)
        splits = [_by_recording(one, owners, scored_columns) for one in folds]
        part, reason = np.full((2, len(table)), [["unused"], [""]], object)
        for name in ("training", "validation", "test"):
            part[np.concatenate([getattr(one, name) for one in splits])] = name
        reason[roles.positions(rejects)] = _main_reasons(rejects)
        reason[owners] = ""
        # A recording with no window is in no fold. It would have gone where its patient went,
        # or else where the cohort's own split puts it.
        tested, placed = (
            table.patient.isin(table.patient[rows]) for rows in (part == "test", part != "unused")
        )
        due = table.split.isin(["", "test"]) | (len(folds) > 1)
        part[(reason != "") & (tested | (due & ~placed))] = "test"

        patients = pd.factorize(table.patient)[0]
        leaks = any(
            np.isin(patients[one.test], patients[np.r_[one.training, one.validation]]).any()
            for one in splits
        )
        table = table.assign(part=part, reason=reason)
        return replace(roles, table=table, splits=() if leaks else tuple(splits))

    @property
    def not_scored(self) -> pd.DataFrame:
        """The test recordings that have no score."""
        return self.table[(self.table.part == "test") & (self.table.reason != "")]

    def positions(self, rows: pd.DataFrame) -> Array:
        """Return the position in `table` of each row's recording."""
        found = self._index.get_indexer(pd.MultiIndex.from_frame(rows[KEY]))
        if (found < 0).any():
            raise KeyError(f"the cohort has no recording {rows.record.iloc[found.argmin()]!r}")
        return found

    @cached_property
    def _index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(self.table[KEY])


def _by_recording(output: FoldOutput, owners: Array, scored_columns: list[int]) -> Split:
    fold, scores = output.fold, np.empty((0, len(scored_columns)))
    if len(fold.validation):
        scores = output.decision.calibrate(output.validation)[:, scored_columns]
    means = pd.DataFrame(scores).groupby(owners[fold.validation]).mean()
    training, test = np.unique(owners[fold.train]), np.unique(owners[fold.test])
    return Split(training, means.index.to_numpy(int), means.to_numpy(), test)


def _main_reasons(rejects: pd.DataFrame) -> Array:
    """Why each recording would have no usable window: its commonest fault, if it has any."""
    counts = rejects.select_dtypes("number").drop(columns=NOT_FAULTS, errors="ignore")
    return counts.assign(**{"too short": 0.5}).idxmax(axis=1).to_numpy()

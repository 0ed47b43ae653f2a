"""What can be wrong with a manifest as a whole. Each check returns sentences."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import pandas as pd

from haarbeat.cohorts.cells import name_rows
from haarbeat.cohorts.copies import Copy
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say, warn

GIVEN = "given"  # the protocol that takes its split from the manifest
PARTS = ("train", "validation", "test")
MAX_LINES = 10  # of one kind of problem
MAX_SAMPLING_RATES = 5  # a column with more different rates may be something else


class Demands(Protocol):
    """How many patients a protocol needs."""

    @property
    def name(self) -> str: ...

    def fewest_patients(self) -> int: ...

    def fewest_in_all(self) -> int: ...


@dataclass
class Findings:
    """What the check of one manifest has found so far."""

    name: str
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def stop_if(self, problems: list[str]) -> None:
        """Report now if there are problems that make the rest of the check pointless."""
        if problems:
            self.problems += problems
            self.report()

    def report(self) -> None:
        """Raise one error that lists every problem. Without problems, print the rest."""
        if self.problems:
            # A remedy that several problems share stands once, after the last of them.
            problems = reversed(dict.fromkeys(reversed(self.problems)))
            lines = [*problems, *(f"also, as a warning: {line}" for line in self.warnings)]
            raise HaarbeatError("\n  - ".join([f"{self.name} cannot be used yet:", *lines]))
        for line in self.warnings:
            warn(line)
        for line in self.notes:
            say(line)


def first_few(lines: list[str]) -> list[str]:
    more = [f"and {len(lines) - MAX_LINES:,} more of this kind"] if len(lines) > MAX_LINES else []
    return [*lines[:MAX_LINES], *more]


def enough_patients(table: pd.DataFrame, classes: Sequence[str], protocol: Demands) -> list[str]:
    counts, fewest = table.groupby("label").patient.nunique(), protocol.fewest_patients()
    problems = [
        f"too few patients: protocol={protocol.name} needs {fewest} in each class, "
        f"and {name} has {counts.get(name, 0)}"
        for name in classes
        if counts.get(name, 0) < fewest
    ]
    if protocol.fewest_in_all() > table.patient.nunique():
        problems.append(f"too few patients for protocol.folds={protocol.fewest_in_all()}: lower it")
    return first_few(problems)


def given_split(table: pd.DataFrame) -> list[str]:
    """Check a table with the columns patient, label and split for `protocol=given`."""
    if (table.split == "").all():
        return [
            "protocol=given needs a column `split` that holds train, val or test: add it, or use "
            "protocol=group_kfold"
        ]
    if len(unknown := table.split[~table.split.isin(PARTS)]):
        where = f"{name_rows(unknown.index)}: " if table.index.name == "row" else ""
        # A longer cell is not quoted, since a shifted column may hold names.
        example = (
            f", not {first}" if (first := unknown.iloc[0]).isalnum() and len(first) < 10 else ""
        )
        return [f"{where}the split must be train, val or test{example}"]
    problems = overlapping_patients(table)
    present = set(table.split.unique())
    problems += [
        f"no recording has the split {part}" for part in ("train", "test") if part not in present
    ]
    for part in sorted(present - {"test"}):
        if absent := set(table.label.unique()) - set(table.label[table.split == part].unique()):
            problems.append(
                f"the split {part} has no recording of the class {min(absent)}: move some of its "
                "patients there"
            )
    return problems


def overlapping_patients(table: pd.DataFrame) -> list[str]:
    """Find the patients who are in more than one part of the split."""
    parts = table[["patient", "split"]].drop_duplicates()
    parts = parts[parts.patient.duplicated(keep=False)]
    if parts.empty:
        return []
    patients, example = (
        parts.patient.unique().tolist(),
        parts[parts.patient == parts.patient.iloc[0]],
    )
    count = f"{len(patients):,} {'patients are' if len(patients) > 1 else 'patient is'}"
    return [
        f"{count} in more than one part of the split ({patients[0]} is in "
        f"{' and '.join(example.split)}): keep all of a patient's recordings in one part, or use "
        "protocol=group_kfold"
    ]


def unused_split(table: pd.DataFrame, protocol: Demands | None, chosen: str | None) -> list[str]:
    """Say so if the manifest has a split that is not followed."""
    if chosen or (table.split == "").all():
        return []
    if protocol is None:
        many = table.split.nunique() > 1
        return ["all splits of the manifest are used: add cohort.split=test to use only one"] * many
    if protocol.name == GIVEN or (protocol.name == "holdout" and table.split.isin(PARTS).all()):
        return []
    return [f"protocol={protocol.name} does not use the column `split`: protocol=given does"]


def doubtful_rates(column: pd.Series, given: float | None) -> list[str]:
    """A recorder's export may have a column `rate` that holds the heart rate."""
    if not given or column.nunique() <= MAX_SAMPLING_RATES:
        return []
    return [
        f"the column `rate` runs from {column.min():g} to {column.max():g}, and would be used as "
        f"the sampling rate in place of cohort.rate={given:g}: rename the column if it is the "
        "heart rate, or else set cohort.rate=null"
    ]


def repeated_signals(
    lines: Sequence[int], digests: Sequence[str], copies: Sequence[Copy], patients: pd.Series
) -> dict[int, str]:
    """Return a sentence for each row that repeats the signal of an earlier row.

    `lines` and `digests` describe the recordings that `copies` counts. `patients` holds the rows
    in use. Recordings of one patient may overlap, since they stay on one side of every split.
    """
    used = pd.Series(digests, lines, str).reindex(patients.index).dropna()
    same = used[used.duplicated(keep=False)]
    firsts = same.index.to_series().groupby(same).transform("first")
    pairs = [(first, line, 0.0) for line, first in firsts.items() if first != line]
    pairs += [(*sorted((lines[c.first], lines[c.second])), c.shift_s) for c in copies]  # type: ignore[misc]
    found: dict[int, str] = {}
    for first, second, shift in sorted(pairs):
        if first in used and second in used and not (shift and patients[first] == patients[second]):
            how = (
                f", {shift:.3g} s apart: remove one, or give them one patient"
                if shift
                else ": remove one"
            )
            found.setdefault(second, f"rows {first} and {second} hold the same signal{how}")
    return found


def coincidences(table: pd.DataFrame) -> list[str]:
    """Warn of classes that share their source, device, site or rate with no other class."""
    warnings = []
    for column in ("source", "device", "site", "rate"):
        known = table.loc[table[column].fillna("") != "", ["label", column]].drop_duplicates()
        for label, rows in known.groupby("label") if known.label.nunique() > 1 else ():
            if not known[column][known.label != label].isin(rows[column]).any():
                warnings.append(
                    f"the class {label} coincides with the {column} "
                    f"{', '.join(rows[column].unique()[:3])}, which a model may learn instead: "
                    "see `haarbeat audit`"
                )
    return warnings

"""The audit, on the user's own arrays."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from haarbeat.analysis.audit import Verdict, examine
from haarbeat.analysis.evidence import Evidence, spread
from haarbeat.analysis.probes import CASE, USUAL, Probe
from haarbeat.analysis.sentences import findings
from haarbeat.api.arrays import class_names, window_table
from haarbeat.cohorts.cells import without_missing
from haarbeat.core.display import as_html, with_intervals
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.features.sets import Coefficients

FACTS = {"age": "age_sex", "sex": "age_sex", "device": "device", "site": "device"}  # their probes
LEVEL = 6  # of the Haar features that the permutation test reads
FOLDS = 8


@dataclass(frozen=True)
class AuditResult:
    """Each field is the key of that name in audit.json."""

    probes: dict[str, float | None]
    intervals: dict[str, list[float] | None]
    verdicts: dict[str, Verdict]
    permutation: dict[str, Any]
    findings: list[str]

    def __repr__(self) -> str:
        return "\n".join([str(self._table().round(3)), *map(textwrap.fill, self.findings)])

    def _repr_html_(self) -> str:
        return as_html("Shortcut audit, on unseen patients", self._table(), self.findings)

    def _table(self) -> pd.DataFrame:
        table = with_intervals("balanced accuracy", self.probes, self.intervals)
        return table.assign(verdict=pd.Series(self.verdicts))


def audit(
    X: ArrayLike,
    y: ArrayLike,
    groups: ArrayLike,
    fs: float,
    *,
    facts: pd.DataFrame | None = None,
    probes: Sequence[Probe] = (),
    windows_per_patient: int = 200,
    permutations: int = 999,
) -> AuditResult:
    """Find out whether traces of the recorder in the windows reveal the class.

    The probes are the offset, the amplitude, the power above the ECG's band and the quantisation
    pattern. Their figures equal those of `haarbeat audit` on the same windows.

    Args:
        X: Samples as your model gets them, of shape (windows, leads, samples) or
            (windows, samples).
        y: Each window's class. One patient may have windows of several classes.
        groups: Each window's patient.
        fs: The rate in Hz.
        facts: One row per window, with any of the columns `age`, `sex` (F or M), `device` and
            `site`. They add the probes `age_sex` and `device`.
        probes: Instances of your own `haarbeat.extend.Probe`, to run beside these.
        windows_per_patient: The largest number of windows to use from each, evenly spaced.
        permutations: How many to use in the test of whether Haar features separate the classes.

    Returns:
        An object with `probes`, each one's balanced accuracy on unseen patients; their 95 %
        `intervals`; their `verdicts`, which are `shortcut`, `none` or `unclear`; `permutation`;
        and `findings`, in sentences.

    Examples:
        >>> shifted = X + 100 * (y == "chf")[:, None, None]
        >>> result = haarbeat.audit(shifted, y, groups, fs=250)
        >>> result.probes["offset"], result.verdicts["offset"]
        (1.0, 'shortcut')
    """
    samples = _samples(X)
    if not (isinstance(fs, Real) and 0 < float(fs) < np.inf):
        raise HaarbeatError(f"fs={fs!r} is not a sampling rate: give it in Hz")
    if min(windows_per_patient, permutations) < 1:
        raise HaarbeatError("windows_per_patient and permutations must be 1 or more")
    windows = window_table(samples, y, groups)
    if windows.groupby("label").patient.nunique().min() < 2:
        raise HaarbeatError("an audit needs two patients or more in each class: add patients")
    facts = pd.DataFrame(index=windows.index) if facts is None else pd.DataFrame(facts)
    records = windows[["patient", "label"]].join(_facts(facts, len(windows))).drop_duplicates()
    cases = windows.groupby(CASE).ngroup()
    chosen = windows[spread(cases, windows_per_patient)].groupby(CASE, sort=False)
    batches = ((patient, label, samples[rows.index], fs) for (patient, label), rows in chosen)
    evidence = Evidence(class_names(y), records, FOLDS).with_windows(batches)

    given = {FACTS[column] for column in facts}
    usual = {name: one for name, one in USUAL.items() if isinstance(one, Probe) or name in given}
    level = min(LEVEL, (samples.shape[-1] - 1).bit_length())
    features = Coefficients(
        kind="Coefficients", name="ca_cd", wavelet="integer_haar", level=level, bands=("ca", "cd")
    )
    found = examine(evidence, usual | {one.name: one for one in probes}, features, permutations)
    parts = {key: found[key] for key in ("probes", "intervals", "verdicts", "permutation")}
    return AuditResult(**parts, findings=findings(found))


def _samples(X: ArrayLike) -> Array:
    try:
        samples = np.asarray(X)
    except ValueError as error:
        raise HaarbeatError("the windows of X differ in shape: cut them to one length") from error
    samples = samples[:, None] if samples.ndim == 2 else samples
    if samples.ndim != 3 or samples.dtype.kind not in "iuf" or samples.shape[-1] < 2:
        raise HaarbeatError("X must be numbers, as (windows, leads, samples) or (windows, samples)")
    if samples.shape[1] > samples.shape[2]:
        raise HaarbeatError("X has more leads than samples: pass X.transpose(0, 2, 1)")
    if not np.isfinite(samples).all():
        raise HaarbeatError("X holds NaN or infinity: leave those windows out")
    return samples.astype(np.int64) if samples.dtype.kind == "u" else samples


def _facts(facts: pd.DataFrame, windows: int) -> pd.DataFrame:
    if len(facts) != windows or not set(facts) <= set(FACTS):
        raise HaarbeatError(f"facts must have one row per window, and only {', '.join(FACTS)}")
    table = facts.reset_index(drop=True).reindex(columns=list(FACTS))
    names = table.astype(object).fillna("").astype(str).apply(without_missing)
    sexes = names.sex.str[:1].str.upper()
    if not sexes.isin(["F", "M", ""]).all():
        raise HaarbeatError("facts gives a sex that is neither F nor M: map it, or leave it empty")
    try:
        return names.assign(sex=sexes, age=pd.to_numeric(names.age.mask(names.age == "")))
    except ValueError as error:
        raise HaarbeatError("each age in facts must be a number, or missing") from error

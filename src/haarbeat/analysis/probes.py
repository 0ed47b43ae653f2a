"""The audit's probes. Each asks whether the label follows from something that is not the heart."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import pandas as pd
import scipy
from pydantic import PositiveFloat

from haarbeat.analysis.evidence import Evidence
from haarbeat.analysis.probe_scores import Score, probe, probe_names
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.extension import Extension
from haarbeat.core.recording import Array

FLOOR = 1e-12
CASE = ["patient", "label"]  # a patient who has recordings with two labels is two cases


class BaseProbe(Extension):
    words: ClassVar[str]  # what a sentence calls this probe
    meaning: ClassVar[str] = "a model can score well here without reading the heart."

    @abstractmethod
    def score(self, evidence: Evidence) -> Score | None:
        """Return the score, or None if the cohort does not record what the probe looks at."""


class Probe(BaseProbe):
    """A property of a window that should not reveal the class. A subclass defines `measure`.

    The audit trains a shallow tree on those values, and scores it on unseen patients.

    Examples:
        >>> class Clipping(Probe):
        ...     def measure(self, windows, fs):
        ...         return (windows == windows.max(-1, keepdims=True)).mean(-1)
        >>> audit = haarbeat.audit(X, y, groups, fs=250, probes=[Clipping(name="clipping")])
        >>> 0 <= audit.probes["clipping"] <= 1
        True
    """

    @abstractmethod
    def measure(self, windows: Array, fs: float) -> Array:
        """Return a few numbers for each window, with the windows along the first axis.

        Args:
            windows: Samples of one patient, of shape (windows, leads, samples).
            fs: Their rate in Hz.
        """

    def score(self, evidence: Evidence) -> Score | None:
        design = evidence.labels, evidence.patients
        if not evidence.can_test(*design):
            return None
        values = np.concatenate([self._rows(*batch) for batch in evidence.batches])
        return probe(values, *design, evidence.folds, evidence.tested)

    def _rows(self, windows: Array, fs: float) -> Array:
        values = np.atleast_1d(self.measure(windows, fs)).astype(float)
        if len(values) != len(windows) or not np.isfinite(values).all():
            raise HaarbeatError(f"the probe {self.name} must return finite numbers for each window")
        return values.reshape(len(windows), -1)


class Offset(Probe):
    words: ClassVar[str] = "the offset"

    def measure(self, windows: Array, fs: float) -> Array:
        return windows.mean(-1, dtype=float)


class Amplitude(Probe):
    words: ClassVar[str] = "the amplitude"

    def measure(self, windows: Array, fs: float) -> Array:
        return np.log(windows.std(-1, dtype=float) + FLOOR)


class OutOfBand(Probe):
    words: ClassVar[str] = "the out-of-band power"
    hertz: tuple[PositiveFloat, ...] = (45, 70)  # the share of power above each

    def measure(self, windows: Array, fs: float) -> Array:
        values = windows.astype(float)
        # This taper keeps the pass band's power from leaking into the bands above it.
        grid, density = scipy.signal.periodogram(values, fs, "blackmanharris")
        powers = [density[..., grid > edge].sum(-1) * grid[1] for edge in self.hertz]
        return np.log(np.stack(powers, -1) / (values.var(-1)[..., None] + FLOOR) + FLOOR)


class Quantisation(Probe):
    words: ClassVar[str] = "the quantisation pattern"

    def measure(self, windows: Array, fs: float) -> Array:
        if windows.dtype.kind == "i":
            return np.stack([(windows % 2).mean(-1), np.gcd.reduce(np.diff(windows), axis=-1)], -1)
        return (np.diff(np.sort(windows)) == 0).mean(-1)


class FactProbe(BaseProbe):
    """A fact about a patient or a record, which is not read from the signal."""

    @abstractmethod
    def facts(self, records: pd.DataFrame) -> pd.DataFrame:
        """Return numbers or names, indexed by patient and label as `records` is.

        NaN or "" means unknown.
        """

    def score(self, evidence: Evidence) -> Score | None:
        facts = self.facts(evidence.records.set_index(CASE))
        known = (facts.notna() & (facts != "")).any(axis=1).to_numpy()
        if not known.any():
            return None
        patients, names = (facts.index.get_level_values(level).to_numpy() for level in CASE)
        values, labels = facts.to_numpy(), evidence.class_numbers(names)
        split = evidence.folds, evidence.tested
        scorer = probe_names if values.dtype == object else probe
        accuracy, (low, high) = scorer(values, labels, patients, *split)
        # An empty cell can itself reveal the class, but only filled cells can rule a shortcut out.
        if not evidence.can_test(labels[known], patients[known]):
            high = 1.0
        elif not known.all():
            _, (_, high_if_known) = scorer(values[known], labels[known], patients[known], *split)
            high = max(high, high_if_known)
        return accuracy, [low, high]


class RejectionRate(FactProbe):
    words: ClassVar[str] = "the rejection rate"
    meaning: ClassVar[str] = (
        "preprocessing treats the classes unequally, so check how much it rejects."
    )

    def facts(self, records: pd.DataFrame) -> pd.DataFrame:
        totals = records[["windows", "kept"]].groupby(CASE).sum()
        return (1 - totals.kept / totals.windows).to_frame()


class AgeSex(FactProbe):
    words: ClassVar[str] = "age and sex"
    meaning: ClassVar[str] = (
        "the classes differ in more than the disease, and preprocessing cannot remove that."
    )

    def facts(self, records: pd.DataFrame) -> pd.DataFrame:
        people = records[["age", "sex"]].groupby(CASE).first()
        return people.assign(sex=people.sex.map({"F": 0, "M": 1})).astype(float)


class Device(FactProbe):
    words: ClassVar[str] = "the device or site"
    meaning: ClassVar[str] = (
        "the classes were recorded with different devices or at different sites, so compare "
        "a run's scores on each."
    )

    def facts(self, records: pd.DataFrame) -> pd.DataFrame:
        return records[["device", "site"]]  # by record, since one patient may have several


_KINDS: dict[str, type[BaseProbe]] = {
    "offset": Offset,
    "amplitude": Amplitude,
    "out_of_band": OutOfBand,
    "quantisation": Quantisation,
    "rejection_rate": RejectionRate,
    "age_sex": AgeSex,
    "device": Device,
}
USUAL = {name: kind(name=name) for name, kind in _KINDS.items()}

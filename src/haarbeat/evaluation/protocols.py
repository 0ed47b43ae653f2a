"""Which windows train, validate and test. A protocol reads only the table of windows."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from haarbeat.core.errors import ChoiceError, HaarbeatError
from haarbeat.core.extension import Extension
from haarbeat.core.recording import Array
from haarbeat.core.settings import Seed

Part = Literal["train", "validation", "test"]
PARTS: tuple[Part, ...] = get_args(Part)


@dataclass(frozen=True)
class Fold:
    """Row numbers in the table of windows."""

    train: Array
    validation: Array
    test: Array


class Protocol(Extension):
    """A way to choose the test windows. A subclass defines `tests`, and adds its keys as fields.

    haarbeat draws the validation patients from the rest, and refuses a patient on both sides.

    Attributes:
        leaks: Whether one patient may both train and test. Every output then says LEAKING.
        validation: The share of the training patients that validate.
        seed: For any random choice.

    Examples:
        >>> class LastPatients(Protocol):
        ...     def tests(self, windows):
        ...         return [windows.patient.isin(windows.groupby("label").patient.last())]
        >>> windows = pd.DataFrame({"patient": list("abcd"), "label": list("xxyy")})
        >>> LastPatients(name="last").split(windows)[0].test.tolist()
        [1, 3]
    """

    leaks: ClassVar[bool] = False

    folds: int | None = Field(default=None, ge=2)
    test: float | None = Field(default=None, gt=0, lt=1)
    validation: float = Field(default=0, ge=0, lt=1)
    seed: Seed = 0
    sources: tuple[str, ...] = ()
    windows: dict[Part, PositiveInt | None] | None = None

    @abstractmethod
    def tests(self, windows: pd.DataFrame) -> list[Array]:
        """Return one boolean per window for each fold, which is true if the window is tested.

        Args:
            windows: One row per window, with its patient, record, label, source, start_s, age, sex,
                device and site.
        """

    def partitions(self, windows: pd.DataFrame) -> list[Fold]:
        """Return the folds. Override this if the validation windows are given and not drawn."""
        masks = [np.asarray(mask) for mask in self.tests(windows)]
        if not masks or any(m.dtype != bool or m.shape != (len(windows),) for m in masks):
            raise HaarbeatError(
                f"protocol={self.name}: tests() must return one boolean per window for each fold"
            )
        if not all(mask.any() for mask in masks) or np.sum(masks, axis=0).max() > 1:
            raise HaarbeatError(
                f"protocol={self.name} must test some windows in each fold, and no window twice"
            )
        return [self._fold(windows, mask, number) for number, mask in enumerate(masks)]

    def split(self, windows: pd.DataFrame) -> list[Fold]:
        counts = windows.groupby("label").patient.nunique()
        if counts.min() < self.fewest_patients():
            raise HaarbeatError(
                f"protocol={self.name} needs {self.fewest_patients()} patients in each class, "
                f"and {counts.idxmin()} has {counts.min()}: add patients"
            )
        folds = [self._limit_windows(windows, fold) for fold in self.partitions(windows)]
        for fold in folds:
            self._check(windows, fold)
        return folds

    def everything(self, windows: pd.DataFrame) -> Fold:
        """Return a fold with no test set, for the model that a cross-validated run keeps."""
        return self._limit_windows(windows, self._fold(windows, np.zeros(len(windows), bool), 0))

    def for_choosing(self, windows: pd.DataFrame, what: str) -> Fold:
        """Return the only fold. With several, a patient validates in one and tests in another."""
        fold, *others = self.split(windows)
        if others or self.leaks or not len(fold.validation):
            raise ChoiceError(
                f"{what} needs validation patients that are never tested: use protocol=holdout, "
                "given or official_folds, with protocol.validation above 0"
            )
        return fold

    def fewest_patients(self) -> int:
        """Return how many each class needs: one to train, one to test, and one to validate."""
        return 1 if self.leaks else 2 + (self.validation > 0)

    def fewest_in_all(self) -> int:
        """Return how many patients all classes need together."""
        return 0

    def units(self, windows: pd.DataFrame) -> pd.Series:
        """Return each window's unit, which must not be divided between partitions."""
        return windows.index.to_series() if self.leaks else windows.patient

    def shuffled(self, windows: pd.DataFrame, rng: np.random.Generator) -> list[Array]:
        """Return the units of each class. A patient with several labels counts for the rarest."""
        pairs = pd.DataFrame(
            {"unit": self.units(windows), "label": windows.label}
        ).drop_duplicates()
        sizes = pairs.groupby("label").unit.transform("size").to_numpy()
        pairs = pairs.iloc[np.argsort(sizes, kind="stable")].drop_duplicates("unit")
        return [rng.permutation(np.unique(units)) for _, units in pairs.groupby("label").unit]

    def draw(self, windows: pd.DataFrame, share: float, rng: np.random.Generator) -> Array:
        """Draw a share of each class: at least one unit, and never all of them."""
        drawn = [
            units[: min(len(units) - 1, max(share > 0, round(share * len(units))))]
            for units in self.shuffled(windows, rng)
        ]
        return self.units(windows).isin(np.concatenate(drawn)).to_numpy()

    def _fold(self, windows: pd.DataFrame, test: Array, number: int) -> Fold:
        if not len(rest := np.flatnonzero(~test)):
            raise HaarbeatError(f"protocol={self.name} tests every window: leave some to train on")
        rng = np.random.default_rng([self.seed, number, 1])
        held = self.draw(windows.iloc[rest], self.validation, rng)
        return Fold(rest[~held], rest[held], np.flatnonzero(test))

    def _limit_windows(self, windows: pd.DataFrame, fold: Fold) -> Fold:
        """Apply `protocol.windows`, taking the windows as evenly as possible from the patients."""
        parts = []
        for part in PARTS:
            rows = getattr(fold, part)
            if part != "test" and "test_only" in windows:
                rows = rows[~windows.test_only.to_numpy()[rows]]
            if limit := (self.windows or {}).get(part):
                drawn = windows.iloc[rows].sample(frac=1, random_state=self.seed)
                turns = drawn.groupby("patient").cumcount().argsort(kind="stable")
                rows = np.sort(drawn.iloc[turns].groupby("label").head(limit).index)
            parts.append(rows)
        return Fold(*parts)

    def _check(self, windows: pd.DataFrame, fold: Fold) -> None:
        others = set(windows.patient.iloc[np.r_[fold.train, fold.validation]].unique())
        if not self.leaks and (both := others & set(windows.patient.iloc[fold.test].unique())):
            raise HaarbeatError(
                f"protocol={self.name} would both train and test on patient {min(both)} "
                f"({len(both):,} in all): keep each patient's records on one side, or use "
                "protocol=group_kfold"
            )
        trained, validated = (
            windows.patient.iloc[p].unique() for p in (fold.train, fold.validation)
        )
        if not self.leaks and (both := set(trained) & set(validated)):
            raise HaarbeatError(
                f"protocol={self.name} would both train and validate on {len(both):,} of the "
                f"patients, such as {min(both)}: keep each patient's records in one part"
            )
        if absent := set(windows.label.unique()) - set(windows.label.iloc[fold.train].unique()):
            raise HaarbeatError(
                f"protocol={self.name} leaves no {min(absent)} patient to train on: "
                "add patients, or lower protocol.test or protocol.validation"
            )

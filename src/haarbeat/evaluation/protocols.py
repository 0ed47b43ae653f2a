"""Which windows train, validate and test. A protocol reads only the table of windows."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from haarbeat.core.errors import ChoiceError, HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.core.settings import Seed, Settings

Part = Literal["train", "validation", "test"]
PARTS: tuple[Part, ...] = get_args(Part)
OFFICIAL_FOLDS = 10


@dataclass(frozen=True)
class Fold:
    """Row numbers in the table of windows."""

    train: Array
    validation: Array
    test: Array


class Protocol(Settings):
    name: Literal["holdout", "group_kfold", "loso", "random_windows", "official_folds", "by_source"]
    folds: int | None = Field(ge=2)
    test: float | None = Field(gt=0, lt=1)
    validation: float = Field(ge=0, lt=1)
    seed: Seed
    sources: tuple[str, ...] = ()  # those that by_source tests
    windows: dict[Part, PositiveInt | None] | None = None

    @property
    def leaks(self) -> bool:
        return self.name == "random_windows"

    def split(self, windows: pd.DataFrame) -> list[Fold]:
        self._check(windows)
        if self.name == "holdout" and windows.split.isin(PARTS).all():
            folds = [self._published(windows.split)]
        elif self.name == "official_folds":
            folds = self._official(windows.fold)
        else:
            folds = [self._fold(windows, test, i) for i, test in enumerate(self._tests(windows))]
        folds = [self._thinned(windows, fold) for fold in folds]
        for fold in folds:
            others = set(windows.patient.iloc[np.r_[fold.train, fold.validation]].unique())
            if not self.leaks and (both := others & set(windows.patient.iloc[fold.test].unique())):
                raise HaarbeatError(
                    f"protocol={self.name} would both train and test on patient {min(both)}: keep "
                    "each patient's records on one side, or use protocol=group_kfold"
                )
            if absent := set(windows.label) - set(windows.label.iloc[fold.train]):
                raise HaarbeatError(
                    f"protocol={self.name} leaves no {min(absent)} patient to train on: "
                    "add patients, or lower protocol.test or protocol.validation"
                )
        return folds

    def everything(self, windows: pd.DataFrame) -> Fold:
        """No test set: for the model that a cross-validated run keeps."""
        return self._thinned(windows, self._fold(windows, np.zeros(len(windows), bool), 0))

    def for_choosing(self, windows: pd.DataFrame, what: str) -> Fold:
        """The one split. With several, a patient who validates in one fold tests in another."""
        fold, *others = self.split(windows)
        if others or self.leaks or not len(fold.validation):
            raise ChoiceError(
                f"{what} needs validation patients that are never tested: use protocol=holdout "
                "or official_folds, with protocol.validation above 0"
            )
        return fold

    def fewest_patients(self) -> int:
        """In each class: one to train, one to test and, if wanted, one to validate."""
        return 1 if self.leaks else 2 + (self.validation > 0)

    def _check(self, windows: pd.DataFrame) -> None:
        counts = windows.groupby("label").patient.nunique()
        if counts.min() < self.fewest_patients():
            raise HaarbeatError(
                f"protocol={self.name} needs {self.fewest_patients()} patients in each class, "
                f"and {counts.idxmin()} has {counts.min()}: add patients"
            )
        units = self._units(windows).nunique()
        if self.name in ("group_kfold", "random_windows") and (self.folds or 0) > units:
            raise HaarbeatError(f"protocol.folds={self.folds} is too many: use at most {units}")
        if self.name == "group_kfold" and not self.folds:
            raise HaarbeatError("protocol=group_kfold needs protocol.folds")
        if self.name == "by_source" and windows.source.isin(self.sources).nunique() < 2:
            raise HaarbeatError(
                "protocol.sources must name some of this cohort's sources, and not all: "
                + ", ".join(windows.source.unique())
            )
        if not self.test and (self.name == "holdout" or (self.leaks and not self.folds)):
            raise HaarbeatError(f"protocol={self.name} needs protocol.test")

    def _official(self, numbers: pd.Series) -> list[Fold]:
        """The last fold tests and the one before it validates; further ones count down."""
        if not numbers.all():
            raise HaarbeatError("only PTB-XL has official folds: use protocol=group_kfold")
        if (self.folds or 1) > OFFICIAL_FOLDS:
            raise HaarbeatError(f"protocol.folds={self.folds} is too many: use at most 10")
        roles = pd.Series(["test", "validation", *["train"] * (OFFICIAL_FOLDS - 2)])
        return [
            self._published((-numbers - turn).mod(OFFICIAL_FOLDS).map(roles))
            for turn in range(self.folds or 1)
        ]

    def _thinned(self, windows: pd.DataFrame, fold: Fold) -> Fold:
        """Each part within its limit for a class, with every patient's share as even as can be."""
        parts = []
        for part in PARTS:
            rows = getattr(fold, part)
            if part != "test" and "test_only" in windows:
                rows = rows[~windows.test_only.to_numpy()[rows]]
            if most := (self.windows or {}).get(part):
                drawn = windows.iloc[rows].sample(frac=1, random_state=self.seed)
                turns = drawn.groupby("patient").cumcount().argsort(kind="stable")
                rows = np.sort(drawn.iloc[turns].groupby("label").head(most).index)
            parts.append(rows)
        return Fold(*parts)

    def _published(self, split: pd.Series) -> Fold:
        split = split if self.validation else split.replace("validation", "train")
        fold = Fold(*(np.flatnonzero(split == part) for part in PARTS))
        if not len(fold.test):
            raise HaarbeatError("the source has no test patient: use protocol=group_kfold")
        return fold

    def _tests(self, windows: pd.DataFrame) -> list[Array]:
        units = self._units(windows)
        if self.name == "by_source":
            return [windows.source.isin(self.sources).to_numpy()]
        if self.name == "loso":
            return [(units == patient).to_numpy() for patient in units.unique()]
        if self.name == "holdout" or not self.folds:
            return [self._draw(windows, self.test or 0, np.random.default_rng(self.seed))]
        # Dealt like cards, class after class, so every fold is as balanced as it can be.
        order = np.concatenate(self._shuffled(windows, np.random.default_rng(self.seed)))
        return [units.isin(order[i :: self.folds]).to_numpy() for i in range(self.folds)]

    def _fold(self, windows: pd.DataFrame, test: Array, number: int) -> Fold:
        rest = np.flatnonzero(~test)
        rng = np.random.default_rng([self.seed, number, 1])
        held = self._draw(windows.iloc[rest], self.validation, rng)
        return Fold(rest[~held], rest[held], np.flatnonzero(test))

    def _draw(self, windows: pd.DataFrame, share: float, rng: np.random.Generator) -> Array:
        """A share of each class: at least one unit, and never the last."""
        drawn = [
            units[: min(len(units) - 1, max(share > 0, round(share * len(units))))]
            for units in self._shuffled(windows, rng)
        ]
        return self._units(windows).isin(np.concatenate(drawn)).to_numpy()

    def _shuffled(self, windows: pd.DataFrame, rng: np.random.Generator) -> list[Array]:
        by_class = self._units(windows).groupby(windows.label)
        return [rng.permutation(np.unique(units)) for _, units in by_class]

    def _units(self, windows: pd.DataFrame) -> pd.Series:
        """What must not be divided between partitions."""
        return windows.index.to_series() if self.leaks else windows.patient

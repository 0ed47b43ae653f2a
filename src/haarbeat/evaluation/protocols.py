"""Which windows train, validate and test. A protocol reads only the table of windows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from haarbeat.errors import HaarbeatError
from haarbeat.recording import Array
from haarbeat.settings import Seed, Settings

PARTS = ("train", "validation", "test")


@dataclass(frozen=True)
class Fold:
    """Row numbers in the table of windows."""

    train: Array
    validation: Array
    test: Array


class Protocol(Settings):
    name: Literal["holdout", "group_kfold", "loso", "random_windows"]
    folds: int | None = Field(ge=2)
    test: float | None = Field(gt=0, lt=1)
    validation: float = Field(ge=0, lt=1)
    seed: Seed

    @property
    def leaks(self) -> bool:
        return self.name == "random_windows"

    def split(self, windows: pd.DataFrame) -> list[Fold]:
        self._check(windows)
        if self.name == "holdout" and windows.split.isin(PARTS).all():
            folds = [self._published(windows)]
        else:
            folds = [self._fold(windows, test, i) for i, test in enumerate(self._tests(windows))]
        for fold in folds:
            if absent := set(windows.label) - set(windows.label.iloc[fold.train]):
                raise HaarbeatError(
                    f"protocol={self.name} leaves no {min(absent)} patient to train on: "
                    "add patients, or lower protocol.test or protocol.validation"
                )
        return folds

    def everything(self, windows: pd.DataFrame) -> Fold:
        """No test set: for the model that a cross-validated run keeps."""
        return self._fold(windows, np.zeros(len(windows), bool), 0)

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
        if not self.test and (self.name == "holdout" or (self.leaks and not self.folds)):
            raise HaarbeatError(f"protocol={self.name} needs protocol.test")

    def _published(self, windows: pd.DataFrame) -> Fold:
        split = windows.split if self.validation else windows.split.replace("validation", "train")
        fold = Fold(*(np.flatnonzero(split == part) for part in PARTS))
        if not len(fold.test):
            raise HaarbeatError("the source has no test patient: use protocol=group_kfold")
        return fold

    def _tests(self, windows: pd.DataFrame) -> list[Array]:
        units = self._units(windows)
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

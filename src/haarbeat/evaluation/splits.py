"""The protocols that conf/protocol can name."""

from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import SerializeAsAny

from haarbeat.cohorts.cells import SPLITS
from haarbeat.cohorts.checks import given_split
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.extension import one_of
from haarbeat.core.recording import Array
from haarbeat.evaluation.protocols import PARTS, Fold, Protocol

OFFICIAL_FOLDS = 10


class Holdout(Protocol):
    """The cohort's published split or, where it has none, a share of each class."""

    def tests(self, windows: pd.DataFrame) -> list[Array]:
        return _draw_test_set(self, windows)

    def partitions(self, windows: pd.DataFrame) -> list[Fold]:
        split = windows.split.replace(SPLITS)
        if not split.isin(PARTS).all():
            return super().partitions(windows)
        fold = _published(split, self.validation)
        return [
            fold if len(fold.validation) else self._fold(windows, (split == "test").to_numpy(), 0)
        ]


class Given(Protocol):
    """The cohort's `split` column. Validation patients are drawn only if it names none."""

    def tests(self, windows: pd.DataFrame) -> list[Array]:
        return [(windows.split.replace(SPLITS) == "test").to_numpy()]

    def partitions(self, windows: pd.DataFrame) -> list[Fold]:
        split = windows.split.replace(SPLITS)
        if problems := given_split(windows[["patient", "label"]].assign(split=split)):
            raise HaarbeatError("; ".join(problems))
        if (split == "validation").any():
            return [_published(split, validation=1)]
        return super().partitions(windows)

    def fewest_patients(self) -> int:
        return 2


class GroupKFold(Protocol):
    def tests(self, windows: pd.DataFrame) -> list[Array]:
        if not self.folds:
            raise HaarbeatError("protocol=group_kfold needs protocol.folds")
        return _assign_folds(self, windows, self.folds)

    def fewest_in_all(self) -> int:
        return self.folds or 0


class LeaveOneOut(Protocol):
    def tests(self, windows: pd.DataFrame) -> list[Array]:
        return [(windows.patient == patient).to_numpy() for patient in windows.patient.unique()]


class RandomWindows(Protocol):
    """Windows drawn at random: in folds or, without `folds`, as one test set."""

    leaks: ClassVar[bool] = True

    def tests(self, windows: pd.DataFrame) -> list[Array]:
        return (
            _assign_folds(self, windows, self.folds)
            if self.folds
            else _draw_test_set(self, windows)
        )


class BySource(Protocol):
    def tests(self, windows: pd.DataFrame) -> list[Array]:
        tested = windows.source.isin(self.sources)
        if tested.nunique() < 2:
            raise HaarbeatError(
                "protocol.sources must name some of this cohort's sources, and not all: "
                + ", ".join(windows.source.unique())
            )
        return [tested.to_numpy()]


class OfficialFolds(Protocol):
    """The last fold tests and the one before it validates; further ones count down."""

    def tests(self, windows: pd.DataFrame) -> list[Array]:
        if not windows.fold.all():
            raise HaarbeatError("only PTB-XL has official folds: use protocol=group_kfold")
        if (self.folds or 1) > OFFICIAL_FOLDS:
            raise HaarbeatError(f"protocol.folds={self.folds} is too many: use at most 10")
        return [_is_fold(windows, -turn) for turn in range(self.folds or 1)]

    def partitions(self, windows: pd.DataFrame) -> list[Fold]:
        roles = (
            np.select([test, _is_fold(windows, -turn - 1)], ["test", "validation"], "train")
            for turn, test in enumerate(self.tests(windows))
        )
        return [_published(pd.Series(role), self.validation) for role in roles]


def _is_fold(windows: pd.DataFrame, number: int) -> Array:
    return ((windows.fold - number) % OFFICIAL_FOLDS == 0).to_numpy()


def _published(split: pd.Series, validation: float) -> Fold:
    split = split if validation else split.replace("validation", "train")
    fold = Fold(*(np.flatnonzero(split == part) for part in PARTS))
    if not len(fold.test):
        raise HaarbeatError("the split has no test patient: use protocol=group_kfold")
    return fold


def _draw_test_set(protocol: Protocol, windows: pd.DataFrame) -> list[Array]:
    if not protocol.test:
        raise HaarbeatError(f"protocol={protocol.name} needs protocol.test")
    return [protocol.draw(windows, protocol.test, np.random.default_rng(protocol.seed))]


def _assign_folds(protocol: Protocol, windows: pd.DataFrame, folds: int) -> list[Array]:
    """Assign units to the folds in turn, one class after another, to balance the classes.

    scikit-learn's StratifiedGroupKFold balances windows instead, and can leave a fold one class.
    """
    units = protocol.units(windows)
    if folds > units.nunique():
        raise HaarbeatError(f"protocol.folds={folds} is too many: use at most {units.nunique()}")
    order = np.concatenate(protocol.shuffled(windows, np.random.default_rng(protocol.seed)))
    return [units.isin(order[i::folds]).to_numpy() for i in range(folds)]


PROTOCOLS: dict[str, type[Protocol]] = {
    "holdout": Holdout,
    "given": Given,
    "group_kfold": GroupKFold,
    "loso": LeaveOneOut,
    "random_windows": RandomWindows,
    "official_folds": OfficialFolds,
    "by_source": BySource,
}
AnyProtocol = Annotated[SerializeAsAny[Protocol], one_of(Protocol, "name", PROTOCOLS)]

"""From a manifest's target column to a label for each recording, and the order of the classes."""

from math import isnan
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from haarbeat.cohorts import cells
from haarbeat.cohorts.cells import some
from haarbeat.cohorts.cohort import CohortBase, ColumnName
from haarbeat.core.classes import in_order

MAX_GRADE = 9  # small whole numbers are grades, as NYHA classes are; others are measurements
ClassName = str | int | bool


class LabelSettings(CohortBase):
    """conf/cohort/manifest.yaml explains each setting."""

    target: ColumnName = "label"
    at_most: float | None = None
    at_least: float | None = None
    classes: tuple[ClassName, ...] | None = Field(None, min_length=2)
    positive: ClassName | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.at_most is not None and self.at_least is not None:
            raise ValueError("give either at_most or at_least, and set the other to null")
        if self.has_threshold and self.classes and len(self.classes) != 2:
            raise ValueError("a threshold makes two classes, so classes must have two names")
        if self.has_threshold and self.positive is not None:
            raise ValueError("the threshold defines the positive class, so leave positive null")
        if self.target in self.covariates:
            raise ValueError(f"the target {self.target} cannot also be one of the covariates")
        return self

    @property
    def has_threshold(self) -> bool:
        return self.at_most is not None or self.at_least is not None

    @property
    def positive_given(self) -> bool:
        return self.has_threshold or self.classes is not None or self.positive is not None

    def labels(
        self, column: pd.Series, others: list[str], problems: list[str]
    ) -> tuple[pd.Series, tuple[str, ...]]:
        """Return each row's label, or "" where it is missing, and the classes in order.

        `others` are the labels of recordings that are added from PhysioNet.
        """
        if self.has_threshold:
            return self._by_threshold(cells.without_missing(column), problems)
        distinct = column.unique().tolist()
        named = {cells.identity(str(name)) for name in self.classes or ()}
        named |= {"-"} if "+" in distinct else set()
        absent = [c for c in distinct if cells.is_missing(c) and cells.identity(c) not in named]
        labels = cells.first_spellings(column.mask(column.isin(absent), ""))
        found = {cells.identity(one): one for one in [*others, *labels.unique().tolist()] if one}
        return labels, self._classes(found, problems)

    def _by_threshold(
        self, column: pd.Series, problems: list[str]
    ) -> tuple[pd.Series, tuple[str, ...]]:
        values = cells.to_numbers(column)
        if len(wrong := column.index[values.isna() & (column != "")]):
            problems.append(f"{cells.name_rows(wrong)}: {self.target} {cells.ONE_NUMBER}")
        if self.at_most is not None:
            ill, names = values <= self.at_most, (f">{self.at_most:g}", f"<={self.at_most:g}")
        else:
            ill, names = values >= self.at_least, (f"<{self.at_least:g}", f">={self.at_least:g}")
        classes = tuple(map(str, self.classes or (self.target + name for name in names)))
        if values.notna().any() and ill[values.notna()].nunique() < 2:
            problems.append(
                f"{self.target} runs from {values.min():g} to {values.max():g}, so every recording "
                "is on one side of the threshold: check cohort.at_most or cohort.at_least"
            )
        elif values.isna().all():
            problems.append(f"the column {self.target} has no numbers: check cohort.target")
        labels = pd.Series(np.where(ill, classes[1], classes[0]), column.index)
        return labels.mask(column == "", ""), classes

    def _classes(self, found: dict[str, str], problems: list[str]) -> tuple[str, ...]:
        """`found` holds the spelling of each label, by its identity."""
        if self.classes:
            named = {cells.identity(str(name)): str(name) for name in self.classes}
            if unnamed := [label for key, label in found.items() if key not in named]:
                problems.append(f"cohort.classes lacks the label {some(unnamed)}")
            order = list(named)
            found = named | found
        else:
            numbers = [cells.to_number(key.rstrip("% ")) for key in found]
            if len(found) > 2 and _are_measurements(numbers):
                problems.append(
                    f"the column {self.target} holds numbers, not classes: make two classes with "
                    "cohort.at_most or cohort.at_least, such as cohort.at_most=40"
                )
                return ()
            order = sorted(in_order(found), key="+".__eq__)
        if self.positive is not None:
            if (key := cells.identity(str(self.positive))) in order:
                order.sort(key=key.__eq__)
            else:
                listed = some([found[key] for key in order])
                problems.append(f"cohort.positive={self.positive} is not one of {listed}")
        if len(order) < 2:
            problems.append(f"the column {self.target} must have two labels or more")
        return tuple(found[key] for key in order)


def _are_measurements(numbers: list[float]) -> bool:
    """Most labels are numbers, and not all of those are grades."""
    known = [number for number in numbers if not isnan(number)]
    grades = all(number.is_integer() and abs(number) <= MAX_GRADE for number in known)
    return 2 * len(known) > len(numbers) and not grades

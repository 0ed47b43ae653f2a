"""The folds inside a scikit-learn model, such as a search's, which should also go by patient."""

import warnings
from typing import Any

import pandas as pd
from sklearn.model_selection import check_cv

from haarbeat.core.recording import Array


def pass_patients(model: Any, X: Any, y: Array, patients: Array) -> None:
    """Give the training windows' patients to each part of `model` that has a `cv`.

    Its splitter is replaced with the folds that it makes. Unlike `fit(groups=...)`, that works
    for any estimator, and at any depth of a pipeline. A warning names folds that ignore patients.
    """
    splitters = {key: cv for key, cv in model.get_params().items() if key.split("__")[-1] == "cv"}
    for key, cv in splitters.items():
        # A splitter inside another sees other rows, and a text such as "prefit" makes no folds.
        is_nested = any(other != key and key.startswith(other[:-2]) for other in splitters)
        if isinstance(cv, str):
            continue
        splitter = check_cv(cv, y, classifier=True)
        by_patient = not is_nested and _takes_groups(splitter)
        if by_patient:
            folds = list(splitter.split(X, y, patients))
            model.set_params(**{key: folds})
            by_patient = not any(
                set(patients[train]) & set(patients[test]) for train, test in folds
            )
        if not by_patient and pd.Index(patients).has_duplicates:
            warnings.warn(
                f"the model's inner folds ({key}={cv!r:.60}) ignore the patients, so its choices "
                "favour settings that recognise a patient. The test scores are not inflated. Give "
                "the outermost search cv=GroupKFold() or cv=StratifiedGroupKFold(), and evaluate "
                "will pass it the groups",
                stacklevel=3,
            )


def _takes_groups(splitter: Any) -> bool:
    """scikit-learn's own splitters declare this. Any other is given the groups, and is checked."""
    if not type(splitter).__module__.startswith("sklearn."):
        return True
    return bool(splitter.get_metadata_routing().consumes("split", ["groups"]))

"""Any scikit-learn classifier, scored on patients whom it never saw."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError
from scipy.special import softmax
from sklearn.base import clone

from haarbeat.api.arrays import class_names, window_table
from haarbeat.core.display import as_html, score_table
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress, warn
from haarbeat.core.recording import Array
from haarbeat.core.settings import explain
from haarbeat.evaluation.decision import Decision
from haarbeat.evaluation.intervals import intervals
from haarbeat.evaluation.metrics import score
from haarbeat.evaluation.predictions import Answers, Predictions
from haarbeat.evaluation.protocols import Protocol
from haarbeat.evaluation.splits import PROTOCOLS

NAMED = ("group_kfold", "loso", "holdout", "random_windows")
HELD_OUT = 0.2  # of the patients, under `holdout`


@dataclass(frozen=True)
class Evaluation:
    """`metrics` has the keys of a run's metrics.json. `predictions` is indexed by the row of X."""

    caption: str
    metrics: dict[str, Any] = field(repr=False)
    predictions: pd.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        return f"{self.caption}\n{score_table(self.metrics).round(3)}"

    def _repr_html_(self) -> str:
        return as_html(self.caption, score_table(self.metrics))


def evaluate(
    model: Any,
    X: ArrayLike,
    y: ArrayLike,
    groups: ArrayLike,
    *,
    protocol: str | Protocol = "group_kfold",
    folds: int = 5,
    seed: int = 0,
    positive: Any = None,
) -> Evaluation:
    """Cross-validate a classifier by patient, with 95 % intervals that resample the patients.

    The figures equal those of `haarbeat run protocol=group_kfold protocol.validation=0`.

    Args:
        model: A scikit-learn classifier or pipeline. Each fold fits a fresh copy.
        X: What the model takes, with one window or row along the first axis.
        y: Each window's class.
        groups: Each window's patient.
        protocol: `group_kfold`, `loso`, `holdout` (a fifth of the patients), `random_windows`,
            which leaks, or an instance of your own `haarbeat.extend.Protocol`.
        folds: For `group_kfold` and `random_windows`.
        seed: Of the split, and of each `random_state` that the model leaves unset.
        positive: The class that sensitivity refers to. By default it is the larger number, or the
            name that is not a healthy or negated one.

    Returns:
        An object with `metrics`, as in a run, and `predictions`, a DataFrame with one row for
        each tested window.

    Examples:
        >>> from sklearn.pipeline import make_pipeline
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> model = make_pipeline(haarbeat.IntegerHaar(bands="ca_cd"), DecisionTreeClassifier())
        >>> result = haarbeat.evaluate(model, X, y, groups)
        >>> result.metrics["patients_total"] == len(set(groups))
        True
    """
    rows: Any = X if isinstance(X, pd.DataFrame) else np.asarray(X)
    windows, classes, labels = window_table(rows, y, groups), class_names(y, positive), np.array(y)
    protocol = protocol if isinstance(protocol, Protocol) else _named(protocol, folds, seed)
    answers = []
    for fold in progress(protocol.split(windows), "folds"):
        fitted = _seeded(model, seed).fit(rows.take(fold.train, axis=0), labels[fold.train])
        probabilities = _probabilities(fitted, rows.take(fold.test, axis=0), classes)
        answers.append(Answers(fold.test, Decision().calibrate(probabilities)))
    tested = Predictions.gather(windows, classes, answers)
    metrics = score(tested) | {"intervals": intervals(tested), "leaks": protocol.leaks}
    caption = (
        f"{protocol.name}{' (LEAKING)' if protocol.leaks else ''}: "
        f"{metrics['patients_correct']} of {metrics['patients_total']} patients right; "
        + (f"the positive class is {classes[-1]}" if len(classes) == 2 else "means over classes")
    )
    table = tested.table.set_index("start_s").rename_axis(None).drop(columns="record")
    return Evaluation(caption, metrics, table)


def _named(name: str, folds: int, seed: int) -> Protocol:
    if name not in NAMED:
        raise HaarbeatError(f"there is no protocol {name!r}: choose from {', '.join(NAMED)}")
    try:
        return PROTOCOLS[name](name=name, folds=folds, test=HELD_OUT, seed=seed)
    except ValidationError as error:
        raise HaarbeatError(explain(error)) from error


def _seeded(model: Any, seed: int) -> Any:
    try:
        copy = clone(model)
    except TypeError as error:
        raise HaarbeatError("model must be a scikit-learn classifier, such as SVC()") from error
    settings = copy.get_params().items()
    unset = [key for key, value in settings if key.endswith("random_state") and value is None]
    return copy.set_params(**dict.fromkeys(unset, seed))


def _probabilities(fitted: Any, X: Any, classes: tuple[str, ...]) -> Array:
    if hasattr(fitted, "predict_proba"):
        shares = fitted.predict_proba(X).astype(float)
    elif hasattr(fitted, "decision_function"):
        warn("the model has no probabilities, so ignore the Brier score and the calibration error")
        margins = fitted.decision_function(X)
        shares = softmax(np.c_[-margins, margins] / 2 if margins.ndim == 1 else margins, axis=1)
    else:
        raise HaarbeatError("model must be a classifier with predict_proba or decision_function")
    order = pd.Index(np.asarray(fitted.classes_).astype(str)).get_indexer(classes)
    return (shares / shares.sum(1, keepdims=True))[:, order]

"""Any scikit-learn classifier, scored on patients whom it never saw."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError
from scipy.special import softmax
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from haarbeat.api.arrays import as_labels, check_axis_order, class_names, window_table
from haarbeat.api.inner_folds import pass_patients
from haarbeat.core.classes import positive_is_known
from haarbeat.core.display import as_html, score_table
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress, warn
from haarbeat.core.recording import Array
from haarbeat.core.settings import explain
from haarbeat.evaluation.decision import Decision
from haarbeat.evaluation.metrics import score
from haarbeat.evaluation.predictions import Answers, Predictions
from haarbeat.evaluation.protocols import Protocol
from haarbeat.evaluation.splits import PROTOCOLS

NAMED = ("group_kfold", "loso", "holdout", "random_windows")
HELD_OUT = 0.2  # of the patients, under `holdout`


@dataclass(frozen=True)
class Evaluation:
    """The result of `evaluate`.

    Attributes:
        caption: The protocol, the patients classed correctly, and the positive class.
        metrics: The scores and their `intervals`, under the keys of a run's metrics.json.
        predictions: One row per tested window, indexed by its row in X.
        choices: For a search, the parameters that it chose in each fold.
    """

    caption: str
    metrics: dict[str, Any] = field(repr=False)
    predictions: pd.DataFrame = field(repr=False)
    choices: list[dict[str, Any]] = field(default_factory=list, repr=False)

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
    """Cross-validate a classifier by patient, with 95 % intervals over patients.

    The figures equal those of `haarbeat run protocol=group_kfold protocol.validation=0`.

    Args:
        model: A scikit-learn classifier or pipeline. Each fold fits a fresh copy. A search
            whose `cv` goes by groups, such as `GroupKFold()`, is given the training patients.
            Inner folds that ignore the patients cause a warning.
        X: Windows of shape (windows, leads, samples), or a table with one row per window.
        y: Each window's class. A patient may have windows of several classes.
        groups: Each window's patient.
        protocol: `group_kfold`, `loso`, `holdout` (a fifth of the patients), `random_windows`,
            which leaks, or an instance of your own `haarbeat.extend.Protocol`.
        folds: The number of folds, for `group_kfold` and `random_windows`.
        seed: The seed of the split, and of each `random_state` that the model leaves unset.
        positive: The class that sensitivity refers to. By default it is the larger number, or the
            name that is not a healthy or negated one.

    Returns:
        An object with `metrics`, as in a run; `predictions`, a DataFrame with one row for each
        tested window; and `choices`, the parameters that a search chose in each fold.

    Examples:
        >>> from sklearn.pipeline import make_pipeline
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> model = make_pipeline(haarbeat.IntegerHaar(bands="ca_cd"), DecisionTreeClassifier())
        >>> result = haarbeat.evaluate(model, X, y, groups)
        >>> result.metrics["patients_total"] == len(set(groups))
        True
    """
    rows: Any = X if isinstance(X, pd.DataFrame) else np.asarray(X)
    check_axis_order(rows.shape)
    windows, classes, labels = window_table(rows, y, groups), class_names(y, positive), as_labels(y)
    named = labels.dtype.kind not in "biuf"
    if named and len(classes) == 2 and positive is None and not positive_is_known(classes):
        warn(
            f"{classes[1]!r} is taken as the positive class, only because it is last in the "
            f"alphabet: if {classes[0]!r} is the ill class, give positive={classes[0]!r}"
        )
    protocol = protocol if isinstance(protocol, Protocol) else _named(protocol, folds, seed)
    answers, choices, patients = [], [], windows.patient.to_numpy()
    for fold in progress(protocol.split(windows), "folds"):
        fitted, training = _seeded(model, seed), (rows.take(fold.train, axis=0), labels[fold.train])
        pass_patients(fitted, *training, patients[fold.train])
        fitted.fit(*training)
        probabilities = np.zeros((len(fold.test), len(classes)))
        shares = _probabilities(fitted, rows.take(fold.test, axis=0))
        probabilities[:, _columns(fitted, labels[fold.train], classes)] = shares
        last_step = fitted[-1] if isinstance(fitted, Pipeline) else fitted
        choices += [last_step.best_params_] if hasattr(last_step, "best_params_") else []
        answers.append(Answers(fold.test, Decision().calibrate(probabilities)))
    tested = Predictions.gather(windows, classes, answers)
    metrics = score(tested) | {"leaks": protocol.leaks}
    caption = (
        f"{protocol.name}{' (LEAKING)' if protocol.leaks else ''}: "
        f"{metrics['patients_correct']} of {metrics['patients_total']} patients right; "
        + (f"the positive class is {classes[-1]}" if len(classes) == 2 else "means over classes")
    )
    table = tested.table.set_index("start_s").rename_axis(None).drop(columns="record")
    return Evaluation(caption, metrics, table, choices)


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


def _probabilities(fitted: Any, X: Any) -> Array:
    if hasattr(fitted, "predict_proba"):
        shares = fitted.predict_proba(X).astype(float)
    elif hasattr(fitted, "decision_function"):
        warn("the model has no probabilities, so ignore the Brier score and the calibration error")
        margins = fitted.decision_function(X)
        shares = softmax(np.c_[-margins, margins] / 2 if margins.ndim == 1 else margins, axis=1)
    else:
        raise HaarbeatError("model must be a classifier with predict_proba or decision_function")
    return shares / shares.sum(1, keepdims=True)


def _columns(fitted: Any, labels: Array, classes: tuple[str, ...]) -> list[int]:
    """The position in `classes` of each column of the model's probabilities."""
    values = np.unique(labels)
    # By value and not by spelling: a model may hold the labels 0.0 and 1.0 as 0 and 1.
    names = dict(zip(values.tolist(), values.astype(str), strict=True))
    own = np.asarray(getattr(fitted, "classes_", values)).tolist()
    if set(own) != set(names):
        raise HaarbeatError(
            f"the model's classes_ are {own}, but y has {list(names)}: give y as the numbers "
            "0, 1, ... or use a model that keeps the labels"
        )
    return [classes.index(names[value]) for value in own]

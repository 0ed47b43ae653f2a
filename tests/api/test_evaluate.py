"""`haarbeat.evaluate` with labels of any type, and with folds inside the model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import haarbeat

RNG = np.random.default_rng(0)
GROUPS = np.repeat(np.arange(40), 5)
Y = GROUPS % 2
X = Y[:, None] + RNG.normal(size=(40, 2))[GROUPS] + RNG.normal(size=(200, 2)) / 100


class IntegerClasses(GaussianNB):
    """It renames the classes to 0 and 1, as XGBoost does."""

    def fit(self, X, y):
        return super().fit(X, np.unique(y, return_inverse=True)[1])


def search(cv):
    return GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1, 45]}, cv=cv)


@pytest.mark.parametrize("labels", [Y * 1.0, Y == 1, Y.astype(object), pd.Series(Y, dtype="Int64")])
def test_the_type_of_the_labels_changes_nothing(labels):
    expected = haarbeat.evaluate(GaussianNB(), X, Y, GROUPS).metrics["auc"]
    assert haarbeat.evaluate(IntegerClasses(), X, labels, GROUPS).metrics["auc"] == expected > 0.7


def test_a_model_that_renames_the_classes_is_refused():
    with pytest.raises(haarbeat.HaarbeatError, match="classes_ are"):
        haarbeat.evaluate(IntegerClasses(), X, Y + 1, GROUPS)


def test_a_positive_class_from_the_alphabet_is_named(capsys):
    names = np.where(Y, "low_ef", "preserved")
    guessed = haarbeat.evaluate(GaussianNB(), X, names, GROUPS).metrics
    assert "give positive='low_ef'" in capsys.readouterr().err
    given = haarbeat.evaluate(GaussianNB(), X, names, GROUPS, positive="low_ef").metrics
    assert given["sensitivity"] == guessed["specificity"]
    assert given["auc"] == pytest.approx(guessed["auc"])


def test_a_patient_with_both_labels_or_two_spellings_stays_in_one_fold():
    ids = np.array([[g, float(g), str(g)][n % 3] for n, g in enumerate(GROUPS // 2)], object)
    result = haarbeat.evaluate(GaussianNB(), X, Y, ids)
    assert result.metrics["patients_total"] == 20 and result.metrics["by_record"]["records"] == 40
    assert (result.predictions.groupby("patient").fold.nunique() == 1).all()


@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: make_pipeline(StandardScaler(), m)])
def test_a_search_gets_the_patients(wrap):
    with warnings.catch_warnings(action="error"):
        result = haarbeat.evaluate(wrap(search(GroupKFold(4))), X, Y, GROUPS, folds=3)
    assert result.choices.count({"n_neighbors": 45}) >= 2


@pytest.mark.parametrize(
    "model", [search(KFold(3, shuffle=True)), search(2), CalibratedClassifierCV(GaussianNB())]
)
def test_inner_folds_that_ignore_the_patients_get_a_warning(model):
    with pytest.warns(UserWarning, match="ignore the patients"):
        haarbeat.evaluate(model, X, Y, GROUPS, folds=2)
    with warnings.catch_warnings(action="error"):
        haarbeat.evaluate(model, X, Y, range(200), folds=2)

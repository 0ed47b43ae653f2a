import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from haarbeat.evaluation.multilabel import LabelPredictions, score_labels

CLASSES = ("a", "b", "never")


def predictions(skill=1.0, records_each=1):
    rng = np.random.default_rng(0)
    truth = rng.random((120, 3)) < [0.5, 0.2, 0]
    scores = (skill * truth + rng.normal(size=truth.shape)).round(1)  # with ties
    table = pd.DataFrame(1 / (1 + np.exp(-scores)), columns=[f"p_{name}" for name in CLASSES])
    table["labels"] = ["|".join(np.compress(row, CLASSES)) for row in truth]
    table["patient"] = [f"{number:03}" for number in range(120)]
    table = table.loc[table.index.repeat(records_each)].reset_index(drop=True)
    return LabelPredictions(table.assign(record=table.index), CLASSES)


def test_scores_equal_scikit_learns_and_skip_an_absent_label():
    found = predictions()
    metrics = score_labels(found)
    expected = roc_auc_score(found.truth[:, :2], found.probabilities[:, :2])
    assert metrics["macro_auc"] == pytest.approx(expected)
    assert metrics["labels_scored"] == 2 and metrics["per_label"]["never"]["auc"] is None


def test_repeating_a_patients_record_does_not_narrow_the_interval():
    once, often = (score_labels(predictions(records_each=n))["intervals"] for n in (1, 5))
    assert often["macro_auc"] == pytest.approx(once["macro_auc"])

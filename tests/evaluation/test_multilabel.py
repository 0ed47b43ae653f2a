import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.intervals import resample_patients
from haarbeat.evaluation.multilabel import LabelPredictions, paired_difference, score_labels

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


def test_a_resample_equals_scikit_learn_with_weights():
    found, weights = predictions(), resample_patients(np.zeros(120))[7]
    expected = roc_auc_score(found.truth[:, 1], found.probabilities[:, 1], sample_weight=weights)
    assert found.resampled[7, 1] == pytest.approx(expected)


def test_repeating_a_patients_record_does_not_narrow_the_interval():
    once, often = (score_labels(predictions(records_each=n))["intervals"] for n in (1, 5))
    assert often["macro_auc"] == pytest.approx(once["macro_auc"])


def test_a_paired_difference_needs_the_same_records():
    test = paired_difference(predictions(2), predictions(1))
    assert 0 < test["interval"][0] < test["difference"] < test["interval"][1]
    with pytest.raises(HaarbeatError, match="same test records"):
        paired_difference(predictions(), predictions(records_each=2))

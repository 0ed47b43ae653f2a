"""The audit's three answers, on simulated arrays. `python` on this file measures their rates."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import norm

from haarbeat.analysis.audit import limit, verdict
from haarbeat.analysis.probe_scores import permutation_test, probe
from haarbeat.analysis.sentences import findings


def cohort(seed, patients, strength, between=0.8):
    """Two columns, of which the first gives this balanced accuracy under its best threshold.

    `between` is the share of the variance that lies between patients, and not within them.
    """
    rng, owners = np.random.default_rng(seed), np.repeat(np.arange(patients), 20)
    values = np.sqrt(between) * rng.normal(size=(patients, 2))[owners]
    values += np.sqrt(1 - between) * rng.normal(size=values.shape)
    values[:, 0] += 2 * norm.ppf(strength) * (owners % 2)
    return values, owners % 2, owners


def answer(values, labels, patients):
    classes = len(set(labels))
    return verdict(*probe(values, labels, patients, 8), 1 / classes, limit(classes))


def answers(cohorts, patients, strength):
    spreads = (0.2, 0.5, 0.8, 1)
    return Counter(
        answer(*cohort(seed, patients, strength, spreads[seed % 4])) for seed in range(cohorts)
    )


@pytest.mark.parametrize("strength", [0.67, 0.76])
def test_twelve_patients_with_a_shortcut_are_not_cleared(strength):
    assert answers(40, 12, strength)["none"] <= 2


def test_large_cohorts_without_a_shortcut_are_cleared():
    assert answers(12, 200, 0.5)["none"] >= 11


@pytest.mark.parametrize(("patients", "strength"), [(12, 0.9999), (200, 0.8)])
def test_a_plain_shortcut_is_named(patients, strength):
    assert answers(8, patients, strength) == {"shortcut": 8}


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(("patients", "expected"), [(12, "unclear"), (60, "none")])
def test_a_constant_clears_only_enough_patients(classes, patients, expected):
    """Every resample gives the same score here, so a percentile interval has no width."""
    owners = np.repeat(np.arange(patients), 7)
    assert answer(np.zeros((len(owners), 1)), owners % classes, owners) == expected


def test_a_score_below_chance_is_no_all_clear():
    owners = np.arange(12)  # each patient's neighbours are of the other class
    accuracy, (_, high) = probe(owners[:, None] * 1.0, owners % 2, owners, 12)
    assert accuracy < 0.3 and high > 0.65


def test_only_the_tested_patients_are_scored():
    """The mark holds among the others alone, as it does for a lead that they chose by luck."""
    values, labels, patients = cohort(0, 60, 0.9999)
    tested = range(40, 60)
    values[patients >= 40] = 0
    assert probe(values, labels, patients, 8)[0] > 0.75
    assert probe(values, labels, patients, 8, tested)[0] == 0.5
    assert permutation_test(values, labels, patients, 8, 19, tested)["p_value"] == 1


def sentences(ladder=("none",), **permutation):
    audit = {"chance": 0.5, "limit": 0.65, "class_is_source": False, "tested": None}
    audit |= {"probes": {"offset": 0.55}, "intervals": {"offset": [0.3, 0.8]}}
    audit["verdicts"] = {"offset": "unclear"}
    audit["gap"] = {"model": "tree", "random_windows": 0.9, "patient_wise": 0.6}
    audit["permutation"] = {"balanced_accuracy": 0.55, "interval": [0.5, 0.6], "p_value": 0.3}
    audit["permutation"] |= {"permutations": 99} | permutation
    audit["ladder_verdicts"] = {f"step {i}": {"offset": own} for i, own in enumerate(ladder)}
    return " ".join(findings(audit))


def test_an_unclear_probe_is_not_called_clean():
    assert "too few patients to tell whether these exceed 0.65: the offset" in sentences()
    assert "no shortcut" not in sentences()


@pytest.mark.parametrize(
    ("permutation", "expected"),
    [
        ({"p_value": 0.01}, "apart better"),
        ({}, "apart no better"),
        ({"interval": [0.3, 0.8]}, "too few patients to tell whether the features"),
        ({"permutations": 9}, "too few permutations"),
    ],
)
def test_the_permutation_test_has_three_answers(permutation, expected):
    assert expected in sentences(**permutation)


@pytest.mark.parametrize(
    ("ladder", "expected"),
    [
        ("none none", "with or without preprocessing"),
        ("shortcut none none", "no longer identify the recorder after the step 'step 1'"),
        ("shortcut none shortcut none", "no longer identify the recorder after the step 'step 3'"),
        ("shortcut unclear none", "no longer identify the recorder after the step 'step 2'"),
        ("shortcut none shortcut", "after all preprocessing steps, from the offset"),
        ("shortcut none unclear", "too few patients to tell whether any remain"),
        ("unclear unclear", "too few patients to tell whether the recorder"),
        ("unclear none", "from the step 'step 1' on"),
    ],
)
def test_the_ladder_has_three_answers(ladder, expected):
    assert expected in sentences(ladder.split())


if __name__ == "__main__":
    for size in (12, 32, 100, 200):
        for planted in (0.5, 0.67, 0.76, 0.9):
            print(size, planted, dict(answers(100, size, planted)), flush=True)

"""How often the 95 % intervals cover the truth in simulated cohorts, and how wide they are.

python -m benchmarks.coverage [COHORTS]
"""

import sys
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri
from sklearn.base import BaseEstimator

import haarbeat
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.evaluation.cases import Cases

PATIENTS = (10, 20, 32, 100, 300)
ACCURACIES = (0.57, 0.7, 0.85, 0.95, 0.99)  # the AUC then runs from 0.6 to above 0.99
SCORES = ("accuracy", "sensitivity", "specificity", "auc")
MEAN_WINDOWS = 12


@dataclass(frozen=True)
class Design:
    """How a cohort is simulated.

    Attributes:
        correlation: Between the scores of one patient's windows.
        prevalence: The share of patients who are positive.
        length_sd: The SD of the logarithm of a patient's number of windows.
        mistaken: If set, the model fails only by taking a whole patient for the other class.
    """

    correlation: float
    prevalence: float = 0.5
    length_sd: float = 0.0
    mistaken: bool = False

    def truth(self, accuracy: float) -> dict[str, float]:
        auc = accuracy if self.mistaken else ndtr(np.sqrt(2) * ndtri(accuracy))
        return dict.fromkeys(SCORES, accuracy) | {"auc": float(auc)}

    def draw(self, rng: np.random.Generator, patients: int, accuracy: float) -> Cases:
        ill = np.arange(patients) < round(self.prevalence * patients)
        lengths = np.ceil(MEAN_WINDOWS * rng.lognormal(0, self.length_sd, patients)).astype(int)
        owners = np.repeat(np.arange(patients), lengths)
        if self.mistaken:
            means = 10 * np.where(ill == (rng.random(patients) < accuracy), 1, -1)
        else:
            means = ndtri(accuracy) * np.where(ill, 1, -1)
        means = means + np.sqrt(self.correlation) * rng.normal(size=patients)
        scores = means[owners] + np.sqrt(1 - self.correlation) * rng.normal(size=len(owners))
        patient_of = pd.Categorical.from_codes(owners, pd.RangeIndex(patients))
        return Cases.binary(ill[owners], 0.5 + scores / 100, patient_of)


class MidpointClassifier(BaseEstimator):
    """Flags a value that lies above the midpoint between the two classes' means."""

    def fit(self, X: Array, y: Array) -> "MidpointClassifier":
        self.cut_ = (X[y == 0].mean() + X[y == 1].mean()) / 2
        return self

    def predict_proba(self, X: Array) -> Array:
        return expit((X - self.cut_) * [-1, 1])


DESIGNS = {
    "correlation 0.3": Design(0.3),
    "correlation 0.9": Design(0.9),
    "correlation 0.7, unequal": Design(0.7, prevalence=0.2, length_sd=0.8),
    "whole patients mistaken": Design(0.7, length_sd=0.4, mistaken=True),
}


def simulate(design: Design, patients: int, accuracy: float, cohorts: int) -> pd.DataFrame:
    """Return the coverage and mean width of each score's interval."""
    rng, truth = np.random.default_rng([patients, round(100 * accuracy)]), design.truth(accuracy)
    drawn = (design.draw(rng, patients, accuracy) for _ in range(cohorts))
    ends = np.array([[cases.estimate(name).interval() for name in SCORES] for cases in drawn])
    low, high, true = ends[..., 0], ends[..., 1], list(truth.values())
    covered = (low <= true) & (true <= high)
    return pd.DataFrame(
        {"score": SCORES, "coverage": covered.mean(0), "width": (high - low).mean(0)}
    )


def simulate_evaluate(patients: int, accuracy: float, cohorts: int) -> pd.DataFrame:
    """Return the coverage of `haarbeat.evaluate`, which also learns a threshold in each fold.

    The truth is the mean score of the five fitted models on endless new patients.
    """
    rng, gap, covered = (
        np.random.default_rng([patients, round(100 * accuracy)]),
        ndtri(accuracy),
        [],
    )
    for _ in range(cohorts):
        cases = Design(0.7).draw(rng, patients, accuracy)
        x, owners = 100 * cases.probabilities[:, 1:] - 50, cases.patients.codes
        result = haarbeat.evaluate(MidpointClassifier(), x, cases.labels, owners)
        folds = result.predictions.fold.sort_index().to_numpy()
        fits = (MidpointClassifier().fit(x[folds != k], cases.labels[folds != k]) for k in range(5))
        cuts = np.array([fit.cut_ for fit in fits])
        rates = ndtr(gap - cuts).mean(), ndtr(gap + cuts).mean()
        truth = np.array([np.mean(rates), *rates, ndtr(np.sqrt(2) * gap)])
        low, high = np.transpose([result.metrics["intervals"][name] for name in SCORES])
        covered.append((low <= truth) & (truth <= high))
    return pd.DataFrame([np.mean(covered, axis=0)], [(patients, accuracy)], SCORES)


def main(cohorts: int = 1000) -> None:
    settings = list(product(DESIGNS, PATIENTS, ACCURACIES))
    table = pd.concat(
        simulate(DESIGNS[name], patients, accuracy, cohorts).assign(
            design=name, patients=patients, accuracy=accuracy
        )
        for name, patients, accuracy in progress(settings, "settings")
    )
    summaries = {
        "Lowest coverage": (table, "coverage", "min"),
        "Mean coverage": (table, "coverage", "mean"),
        "Mean width at an accuracy of 0.85": (table.query("accuracy == 0.85"), "width", "mean"),
    }
    for title, (rows, column, summary) in summaries.items():
        shown = rows.pivot_table(column, "patients", "score", summary)[list(SCORES)]
        print(f"{title}, in {cohorts} simulated cohorts per setting\n{shown.round(3)}\n")
    print(f"The settings with the lowest coverage\n{table.nsmallest(8, 'coverage').to_string()}\n")
    count, settings = cohorts // 4, list(product((10, 32, 300), (0.6, 0.85, 0.99)))
    table = pd.concat(simulate_evaluate(*one, count) for one in progress(settings, "evaluate"))
    print(f"haarbeat.evaluate by patients and accuracy, in {count} cohorts each\n{table.round(3)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""How often `haarbeat compare` calls two equally good configurations different, in simulation.

Each study draws new patients, and really trains a linear model on each configuration's features.

python -m benchmarks.false_differences [STUDIES]
"""

import sys
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.evaluation.cases import Cases
from haarbeat.evaluation.contrasts import SIGNIFICANCE
from haarbeat.evaluation.differences import paired_difference
from haarbeat.evaluation.estimate import Estimate

FEATURES, WINDOWS, FOLDS = 8, 3, 5
CORRELATION = 0.7  # between the windows of one patient


@dataclass(frozen=True)
class Pair:
    """Two configurations.

    Attributes:
        separations: How many SDs apart the classes lie in each one's features.
        overlap: The correlation between their features. Two wavelets' is high.
        seed_noise: How far a seed moves a model's weights, relative to their size.
    """

    separations: tuple[float, float]
    overlap: float
    seed_noise: float = 0.0


PAIRS = {
    "weak, unrelated": Pair((0.5, 0.5), 0),
    "good, alike": Pair((1.5, 1.5), 0.9),
    "strong, related": Pair((3, 3), 0.5),
    "good, alike, seeds matter": Pair((1.5, 1.5), 0.9, seed_noise=0.3),
    "truly different": Pair((1.5, 1.35), 0.9),  # AUCs of 0.856 and 0.830, given endless training
}


def called_different(
    rng: np.random.Generator, pair: Pair, patients: int, cross_validated: bool, repeats: int
) -> bool:
    """Simulate one study. Its repeats have different splits, which both configurations share."""
    owners = np.repeat(np.arange(patients), WINDOWS)
    ill = owners % 2 == 1

    def noise() -> Array:
        own, each = rng.normal(size=(patients, FEATURES)), rng.normal(size=(len(ill), FEATURES))
        return np.sqrt(CORRELATION) * own[owners] + np.sqrt(1 - CORRELATION) * each

    shared = np.sqrt(pair.overlap) * noise()
    features = [
        shared + np.sqrt(1 - pair.overlap) * noise() + (ill[:, None] - 0.5) * gap / FEATURES**0.5
        for gap in pair.separations
    ]
    # Each class is spread evenly over the folds.
    dealt = [np.lexsort([rng.random(patients), np.arange(patients) % 2]) for _ in range(repeats)]
    splits = [(np.argsort(order) % FOLDS)[owners] for order in dealt]

    def auc(x: Array, folds: Array) -> Estimate:
        scores = np.full(len(x), np.nan)
        for test in folds == np.arange(FOLDS if cross_validated else 1)[:, None]:
            centre = (x[~test & ill].mean(0) + x[~test & ~ill].mean(0)) / 2
            known = x[~test] - centre
            weights = np.linalg.solve(
                known.T @ known + np.eye(FEATURES), known.T @ (ill[~test] - 0.5)
            )
            weights += pair.seed_noise * np.sqrt(np.mean(weights**2)) * rng.normal(size=FEATURES)
            scores[test] = (x[test] - centre) @ weights
        tested = ~np.isnan(scores)
        return Cases.binary(ill[tested], scores[tested], owners[tested]).auc

    first, second = ([auc(x, folds) for folds in splits] for x in features)
    ratio = (FOLDS if cross_validated else 1) / (FOLDS - 1)
    return paired_difference(first, second, tested_per_trained=ratio).p < SIGNIFICANCE


def share_called_different(
    pair: Pair, patients: int, cross_validated: bool, repeats: int, studies: int
) -> float:
    rng = np.random.default_rng([patients, cross_validated, repeats])
    design = pair, patients, cross_validated, repeats
    return float(np.mean([called_different(rng, *design) for _ in range(studies)]))


def main(studies: int = 1000) -> None:
    settings = list(product(PAIRS, (32, 1000), ("group_kfold", "holdout"), (1, 3)))
    table = pd.DataFrame(settings, columns=["pair", "patients", "protocol", "repeats"])
    table["share"] = [
        share_called_different(PAIRS[name], patients, protocol != "holdout", repeats, studies)
        for name, patients, protocol, repeats in progress(settings, "settings")
    ]
    shown = table.pivot_table("share", ["patients", "protocol", "repeats"], "pair")[list(PAIRS)]
    print(f"The share of {studies} simulated studies with p < {SIGNIFICANCE}\n{shown.to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

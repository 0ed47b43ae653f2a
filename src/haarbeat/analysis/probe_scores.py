"""Measure how well some values predict the labels of unseen patients.

scikit-learn is imported late, since every command's settings name the probes.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from haarbeat.core.recording import Array
from haarbeat.evaluation.intervals import balanced_accuracy_interval, middle

NEIGHBOURS = 15
Score = tuple[float, list[float]]  # a balanced accuracy and its 95 % interval
Splits = list[tuple[Array, Array]]  # the rows that train and the rows that test


def probe(
    values: Array, labels: Array, patients: Array, folds: int, tested: Collection[str] | None = None
) -> Score:
    """Return a shallow tree's balanced accuracy on unseen patients, and its 95 % interval.

    Every patient is tested in one of the folds. If `tested` names some, only the others train.
    """
    from sklearn.tree import DecisionTreeClassifier

    splits = _splits(patients, folds, tested)

    def score(depth: int) -> Score:
        tree = DecisionTreeClassifier(max_depth=depth, class_weight="balanced", random_state=0)
        return _score(labels, _predict(tree, values, labels, splits), patients, splits)

    accuracy, (low, high) = score(depth=3)
    # On few patients the tree overfits, and hides a shortcut that one threshold would show.
    _, (_, high_of_stump) = score(depth=1)
    return accuracy, [low, max(high, high_of_stump)]


def probe_names(
    names: Array, labels: Array, patients: Array, folds: int, tested: Collection[str] | None = None
) -> Score:
    """Like `probe`, for columns of names, of which a shallow tree could separate only a few."""
    from sklearn.naive_bayes import CategoricalNB
    from sklearn.preprocessing import OrdinalEncoder

    codes = OrdinalEncoder(dtype=int).fit_transform(names)
    model = CategoricalNB(fit_prior=False, min_categories=codes.max(0) + 1)
    splits = _splits(patients, folds, tested)
    return _score(labels, _predict(model, codes, labels, splits), patients, splits)


def permutation_test(
    features: Array,
    labels: Array,
    patients: Array,
    folds: int,
    permutations: int,
    tested: Collection[str] | None = None,
) -> dict[str, Any]:
    """Score nearest neighbours on unseen patients, and again with labels shuffled among them.

    Neither the folds nor the neighbours depend on the labels, so a permutation costs no training.
    """
    from sklearn.neighbors import NearestNeighbors
    from sklearn.preprocessing import StandardScaler

    flat = features.reshape(len(features), -1).astype(np.float32)
    splits, neighbours = _splits(patients, folds, tested), []
    for train, test in splits:
        scaler = StandardScaler().fit(flat[train])
        index = NearestNeighbors(n_neighbors=min(NEIGHBOURS, len(train)))
        nearest = index.fit(scaler.transform(flat[train])).kneighbors(scaler.transform(flat[test]))
        neighbours.append(train[nearest[1]])
    classes, rows = np.arange(labels.max() + 1), _test_rows(splits)
    _, owners, counts = np.unique(patients[rows], return_inverse=True, return_counts=True)
    by_patient, starts = np.argsort(owners, kind="stable"), counts.cumsum() - counts
    # A patient takes another's whole sequence of labels, stretched to fit and rotated at random.
    place = (np.argsort(by_patient) - starts[owners]) / counts[owners]

    def predict(given: Array) -> Array:
        predicted = np.empty_like(given)
        for (train, test), near in zip(splits, neighbours, strict=True):
            votes = (given[near] == classes[:, None, None]).sum(-1).T
            sizes = np.bincount(given[train], minlength=len(classes)).clip(1)
            predicted[test] = (votes / sizes).argmax(1)
        return predicted

    observed, interval = _score(labels, predict(labels), patients, splits)
    rng, shuffled, null = np.random.default_rng(0), labels.copy(), np.empty(permutations)
    rotations = np.random.default_rng(1)
    for turn in range(permutations):
        donors = rng.permutation(len(counts))[owners]
        rotated = (place + rotations.random(len(counts))[owners]) % 1
        taken = starts[donors] + (rotated * counts[donors]).astype(int)
        shuffled[rows] = labels[rows][by_patient[taken]]
        null[turn] = _balanced_accuracy(shuffled[rows], predict(shuffled)[rows])
    return {
        "balanced_accuracy": observed,
        "interval": interval,
        "permutations": permutations,
        "null_interval": middle(null) if permutations else None,
        "p_value": float((1 + (null >= observed).sum()) / (1 + permutations)),
    }


def _splits(patients: Array, folds: int, tested: Collection[str] | None) -> Splits:
    from sklearn.model_selection import GroupKFold

    if tested is not None:
        held_out = np.isin(patients, list(tested))
        return [(np.flatnonzero(~held_out), np.flatnonzero(held_out))]
    splitter = GroupKFold(min(folds, len(set(patients))), shuffle=True, random_state=0)
    return list(splitter.split(patients, groups=patients))


def _test_rows(splits: Splits) -> Array:
    return np.concatenate([test for _, test in splits])


def _predict(model: Any, values: Array, labels: Array, splits: Splits) -> Array:
    predicted = np.empty_like(labels)
    for train, test in splits:
        probabilities = model.fit(values[train], labels[train]).predict_proba(values[test])
        # Where the values say nothing, rounding error must not choose a class for each fold.
        predicted[test] = model.classes_[probabilities.round(9).argmax(1)]
    return predicted


def _score(labels: Array, predicted: Array, patients: Array, splits: Splits) -> Score:
    rows = _test_rows(splits)
    labels, predicted = labels[rows], predicted[rows]
    accuracy = _balanced_accuracy(labels, predicted)
    low, high = balanced_accuracy_interval(labels, labels == predicted, patients[rows])
    # Cross-validation on few patients often scores below chance. That is no evidence against a
    # shortcut, so the upper end is measured from chance.
    shortfall = max(0.0, 1 / len(np.unique(labels)) - accuracy)
    return accuracy, [low, min(1.0, high + shortfall)]


def _balanced_accuracy(labels: Array, predicted: Array) -> float:
    return float(np.mean([(predicted[labels == k] == k).mean() for k in np.unique(labels)]))

"""How well the label follows from things that say nothing about the heart."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import signal as dsp
from sklearn.model_selection import GroupKFold
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from haarbeat.evaluation.intervals import middle, resample_patients, resampled_rates
from haarbeat.recording import Array

NEIGHBOURS = 15
FLOOR = 1e-12


def marks(windows: Array, fs: float, out_of_band_hz: Sequence[float]) -> dict[str, Array]:
    """What a recorder leaves in windows (windows, leads, samples): one matrix for each probe."""
    values = windows.astype(float)
    # This taper keeps the pass band's power from leaking into the bands above it.
    hertz, density = dsp.periodogram(values, fs, "blackmanharris")
    powers = [density[..., hertz > edge].sum(-1) * hertz[1] for edge in out_of_band_hz]
    shares = np.stack(powers, -1) / (values.var(-1)[..., None] + FLOOR)
    if windows.dtype.kind == "i":
        grid = [(windows % 2).mean(-1), np.gcd.reduce(np.diff(windows), axis=-1)]
    else:
        grid = [(np.diff(np.sort(windows)) == 0).mean(-1)]
    found = {
        "offset": values.mean(-1),
        "amplitude": np.log(values.std(-1) + FLOOR),
        "out_of_band": np.log(shares + FLOOR),
        "quantisation": np.stack(grid, -1),
    }
    return {name: matrix.reshape(len(windows), -1) for name, matrix in found.items()}


def probe(values: Array, labels: Array, patients: Array, folds: int) -> tuple[float, list[float]]:
    """A shallow tree's balanced accuracy on unseen patients, and its 95 % interval."""
    predicted = np.empty_like(labels)
    for train, test in _splits(patients, folds):
        tree = DecisionTreeClassifier(max_depth=3, class_weight="balanced", random_state=0)
        predicted[test] = tree.fit(values[train], labels[train]).predict(values[test])
    _, first, owners = np.unique(patients, return_index=True, return_inverse=True)
    draws = resample_patients(labels[first])
    samples = resampled_rates(draws, owners, labels, predicted, labels.max() + 1)
    return _balanced_accuracy(labels, predicted), middle(samples["balanced_accuracy"])


def permutation_test(
    features: Array, labels: Array, patients: Array, folds: int, permutations: int
) -> dict[str, Any]:
    """Nearest neighbours on unseen patients, against the same with labels dealt out anew.

    Neither the folds nor the neighbours depend on the labels, so a permutation costs no training.
    """
    flat, splits = features.reshape(len(features), -1).astype(np.float32), []
    for train, test in _splits(patients, folds):
        scaler = StandardScaler().fit(flat[train])
        index = NearestNeighbors(n_neighbors=min(NEIGHBOURS, len(train)))
        nearest = index.fit(scaler.transform(flat[train])).kneighbors(scaler.transform(flat[test]))
        splits.append((train, test, train[nearest[1]]))
    classes = np.arange(labels.max() + 1)

    def accuracy(given: Array) -> float:
        predicted = np.empty_like(given)
        for train, test, neighbours in splits:
            votes = (given[neighbours] == classes[:, None, None]).sum(-1).T
            sizes = np.bincount(given[train], minlength=len(classes)).clip(1)
            predicted[test] = (votes / sizes).argmax(1)
        return _balanced_accuracy(given, predicted)

    _, first, owners = np.unique(patients, return_index=True, return_inverse=True)
    rng, observed = np.random.default_rng(0), accuracy(labels)
    null = np.array([accuracy(rng.permutation(labels[first])[owners]) for _ in range(permutations)])
    return {
        "balanced_accuracy": observed,
        "permutations": permutations,
        "null_interval": middle(null) if permutations else None,
        "p_value": float((1 + (null >= observed).sum()) / (1 + permutations)),
    }


def _splits(patients: Array, folds: int) -> Iterator[tuple[Array, Array]]:
    splitter = GroupKFold(min(folds, len(set(patients))), shuffle=True, random_state=0)
    return splitter.split(patients, groups=patients)


def _balanced_accuracy(labels: Array, predicted: Array) -> float:
    return float(np.mean([(predicted[labels == k] == k).mean() for k in np.unique(labels)]))

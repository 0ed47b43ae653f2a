"""Scores where a record has several labels: an AUC for each label, and their mean."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.evaluation.intervals import middle, resample_patients

SEPARATOR = "|"


@dataclass(frozen=True)
class LabelPredictions:
    """`table` is records.csv: one row a test record, with its true `labels` joined by bars."""

    table: pd.DataFrame
    classes: tuple[str, ...]

    @cached_property
    def truth(self) -> Array:
        found = self.table.labels.str.get_dummies(SEPARATOR)
        return found.reindex(columns=self.classes, fill_value=0).to_numpy(bool)

    @cached_property
    def probabilities(self) -> Array:
        return self.table[[f"p_{name}" for name in self.classes]].to_numpy(float)

    @cached_property
    def aucs(self) -> Array:
        """NaN for a label that all of the records have, or none."""
        return label_aucs(self.truth, self.probabilities)

    @property
    def macro_auc(self) -> float | None:
        return macro_auc(self.aucs)

    @cached_property
    def resampled(self) -> Array:
        """Each label's AUC in each resample of the patients. All runs on them share the draws."""
        _, owners = np.unique(self.table.patient, return_inverse=True)
        weights = resample_patients(np.zeros(owners.max() + 1)).astype(np.float32)[:, owners]
        return _weighted_aucs(self.truth, self.probabilities, weights)

    @property
    def resampled_macro(self) -> Array:
        """A resample may lack a rare label. It then counts with its AUC on all of the patients."""
        filled = np.where(np.isnan(self.resampled), self.aucs, self.resampled)
        return filled[:, ~np.isnan(self.aucs)].mean(1)


def label_aucs(truth: Array, probabilities: Array) -> Array:
    return _weighted_aucs(truth.astype(bool), probabilities, np.ones((1, len(truth))))[0]


def macro_auc(aucs: Array) -> float | None:
    """Over the labels that have one."""
    return None if np.isnan(aucs).all() else float(np.nanmean(aucs))


def score_labels(predictions: LabelPredictions) -> dict[str, Any]:
    """metrics.json. `auc` repeats `macro_auc`, so that MLflow has all runs' AUC in one column."""
    from sklearn.metrics import average_precision_score  # slow to import

    mean, per_label = predictions.macro_auc, {}
    for i, name in enumerate(predictions.classes):
        truth, draws = predictions.truth[:, i], predictions.resampled[:, i]
        per_label[name] = {"records": int(truth.sum())} | (
            dict.fromkeys(("auc", "interval", "average_precision"))
            if np.isnan(predictions.aucs[i])
            else {
                "auc": float(predictions.aucs[i]),
                "interval": middle(draws[~np.isnan(draws)]),
                "average_precision": average_precision_score(
                    truth, predictions.probabilities[:, i]
                ),
            }
        )
    interval = None if mean is None else middle(predictions.resampled_macro)
    return {
        "macro_auc": mean,
        "auc": mean,
        "intervals": {"macro_auc": interval, "auc": interval},
        "records": len(predictions.table),
        "patients_total": predictions.table.patient.nunique(),
        "labels_scored": int((~np.isnan(predictions.aucs)).sum()),
        "per_label": per_label,
    }


def label_subgroups(predictions: LabelPredictions, groups: pd.DataFrame) -> pd.DataFrame:
    """`groups` has a row for each of the predictions, and a column for each way to divide them."""
    rows = []
    for by in groups:
        for group, own in groups.groupby(by, observed=True).indices.items():
            aucs = label_aucs(predictions.truth[own], predictions.probabilities[own])
            rows.append(
                {"by": by, "group": group, "patients": predictions.table.patient[own].nunique()}
                | {"records": len(own), "macro_auc": macro_auc(aucs)}
                | {"labels_scored": int((~np.isnan(aucs)).sum())}
            )
    return pd.DataFrame(rows)


def paired_difference(first: LabelPredictions, second: LabelPredictions) -> dict[str, Any]:
    """The first's macro AUC less the second's, with an interval over the same resamples."""
    columns = ["record", "labels"]
    alike = first.classes == second.classes and first.table[columns].equals(second.table[columns])
    if not alike or first.macro_auc is None or second.macro_auc is None:
        raise HaarbeatError(
            "a paired test needs the same test records under the same labels: "
            "run both on one cohort, task and protocol"
        )
    return {
        "patients": first.table.patient.nunique(),
        "difference": first.macro_auc - second.macro_auc,
        "interval": middle(first.resampled_macro - second.resampled_macro),
    }


def _weighted_aucs(truth: Array, probabilities: Array, weights: Array) -> Array:
    """(rows of weights, labels). scikit-learn would need a call for each of 2,000 x 71."""
    aucs = []
    for positive, scores in zip(truth.T, probabilities.T, strict=True):
        levels, level = np.unique(scores[positive], return_inverse=True)
        # Each negative lies below a level of the positives (an even place) or on it (an odd one).
        places = levels.searchsorted(scores, "left") + levels.searchsorted(scores, "right")
        negatives = np.flatnonzero(~positive)
        shape = len(scores), 2 * len(levels) + 1
        at = weights @ sparse.csr_array(
            (np.ones(len(negatives)), (negatives, places[negatives])), shape
        )
        beaten = (at.cumsum(1) - at / 2)[:, 1::2]
        pairs = weights[:, positive].sum(1) * at.sum(1)
        wins = (weights[:, positive] * beaten[:, level]).sum(1)
        aucs.append(wins / np.where(pairs > 0, pairs, np.nan))
    return np.transpose(aucs)

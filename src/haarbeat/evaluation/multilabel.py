"""Multi-label scores: an AUC for each label, and their mean."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.evaluation.estimate import Estimate
from haarbeat.evaluation.ranking import Ranking

SEPARATOR = "|"


@dataclass(frozen=True)
class LabelPredictions:
    """`table` is records.csv: one row per test recording, with its `labels` joined by bars."""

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
    def ranking(self) -> Ranking:
        patients = pd.Categorical(self.table.patient)
        return Ranking(self.truth, self.probabilities, patients, skip_undefined=True)

    @property
    def macro_auc(self) -> float | None:
        """The mean AUC of the labels that some recordings have and some lack."""
        return self.ranking.auc.value_or_none

    def estimate(self, score: str) -> Estimate:
        """Return a score by its path in metrics.json."""
        name = score.removeprefix("by_record.").removeprefix("macro_")
        if name not in ("auc", "auprc"):
            raise HaarbeatError(f"a multi-label run has no score {score!r}: choose auc or auprc")
        return getattr(self.ranking, name)


def score_labels(predictions: LabelPredictions) -> dict[str, Any]:
    """Return metrics.json. `auc` repeats `macro_auc`, so that MLflow has one column for all."""
    cases = predictions.ranking
    per_label = {
        name: {"records": int(truth.sum()), "auc": auc.value_or_none, "interval": auc.interval()}
        | {"average_precision": auprc.value_or_none}
        for name, truth, auc, auprc in zip(
            predictions.classes, cases.truth.T, cases.aucs, cases.auprcs, strict=True
        )
    }
    mean, interval = cases.auc.value_or_none, cases.auc.interval()
    records, patients = len(cases.truth), len(cases.patients.categories)
    return {
        "macro_auc": mean,
        "auc": mean,
        "intervals": {"macro_auc": interval, "auc": interval}
        | {"by_record": {"auc": interval, "auprc": cases.auprc.interval()}},
        "records": records,
        "patients_total": patients,
        "labels_scored": sum(auc.defined for auc in cases.aucs),
        "by_record": {"auc": mean, "auprc": cases.auprc.value_or_none}
        | {"records": records, "patients": patients},
        "per_label": per_label,
    }

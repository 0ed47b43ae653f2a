"""The step from fitted models to scores, which the task in evaluation/tasks.py computes."""

from typing import Any

from haarbeat.evaluation.tasks import FoldOutput, Scores, task_of
from haarbeat.pipeline.run.learner import Fitted
from haarbeat.pipeline.run.prepare import CohortWindows


def score_folds(data: CohortWindows, fits: list[Fitted]) -> Scores:
    """Score each test window with the model of the fold that held it out."""
    outputs = [
        FoldOutput(
            fit.fold, fit.probabilities("validation"), fit.probabilities("test"), fit.decision
        )
        for fit in fits
        if fit.is_tested
    ]
    return task_of(data.cohort).score(data.cohort, data.windows, data.rejects, outputs)


def validation_scores(data: CohortWindows, fit: Fitted) -> dict[str, Any]:
    """Return the scores on a fold's validation patients, which a choice of model may rest on."""
    rows, task = fit.fold.validation, task_of(data.cohort)
    probabilities = fit.probabilities("validation")
    return task.validation_scores(data.windows.iloc[rows], data.labels[rows], probabilities)

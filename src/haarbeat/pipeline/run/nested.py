"""The fits of a nested search, in which each fold has chosen its own settings."""

from haarbeat.evaluation.protocols import Fold
from haarbeat.pipeline.run.learner import Fitted, fit_folds
from haarbeat.pipeline.run.setup import Setup


def fit_with_choices(setup: Setup, folds: list[Fold]) -> list[Fitted]:
    """Fit each fold with the settings that it chose. The search has cached these fits already."""
    fits = []
    for number, fold in enumerate(folds):
        own = Setup(setup.workspace, setup.config.for_fold(number)).settled()
        fits += fit_folds(own.data(setup.cohort()), [fold], own.learner)
    return fits

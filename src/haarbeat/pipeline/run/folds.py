"""The step from a cohort's windows to the folds that a run trains and tests."""

import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.pretrained import apart
from haarbeat.evaluation.protocols import Fold, Protocol
from haarbeat.models.spec import Model
from haarbeat.pipeline.run.prepare import CohortWindows


def make_folds(data: CohortWindows, protocol: Protocol, model: Model) -> list[Fold]:
    """Return every fold that a run fits. The last one gives the model that the run keeps.

    After cross-validation, that is one more fold, in which no patient is held out.
    """
    if len(folds := tested_folds(data, protocol, model)) == 1:
        return folds
    return [*folds, _allowed(protocol.everything(data.windows), data.windows, model)]


def tested_folds(data: CohortWindows, protocol: Protocol, model: Model) -> list[Fold]:
    """Return the protocol's folds. A pretrained model is never tested on a patient it has seen."""
    folds = [_allowed(fold, data.windows, model) for fold in protocol.split(data.windows)]
    if not any(len(fold.test) for fold in folds):
        raise HaarbeatError(
            "the encoder knows every test patient: use protocol=official_folds, or add patients"
        )
    return [fold for fold in folds if len(fold.test)]


def _allowed(fold: Fold, windows: pd.DataFrame, model: Model) -> Fold:
    return apart(fold, windows) if model.abilities.frozen_encoder else fold

"""The step from a cohort's windows to the folds that a run trains and tests."""

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import warn
from haarbeat.core.recording import Array
from haarbeat.evaluation.protocols import Fold, Protocol
from haarbeat.inference.seen import Seen, starting_bundle
from haarbeat.models.spec import Model
from haarbeat.pipeline.run.prepare import CohortWindows


def make_folds(data: CohortWindows, protocol: Protocol, model: Model) -> list[Fold]:
    """Return every fold that a run fits. The last one gives the model that the run keeps.

    After cross-validation, that is one more fold, in which no patient is held out.
    """
    if len(folds := tested_folds(data, protocol, model)) == 1:
        return folds
    return [*folds, *_allowed([protocol.everything(data.windows)], data, model)]


def tested_folds(data: CohortWindows, protocol: Protocol, model: Model) -> list[Fold]:
    """Return the protocol's folds. A pretrained model is never tested on a patient it has seen."""
    folds = _allowed(protocol.split(data.windows), data, model)
    if not any(len(fold.test) for fold in folds):
        raise HaarbeatError(
            "the pretrained model knows every test patient: test on other patients, or use "
            "protocol=official_folds for PTB-XL"
        )
    return [fold for fold in folds if len(fold.test)]


def _allowed(folds: list[Fold], data: CohortWindows, model: Model) -> list[Fold]:
    """Take out of each part the windows that the starting weights rule out for it."""
    if not (start := starting_bundle(model)):
        return folds
    seen = Seen.load(start)
    trains, validates, tests = _by_published_fold(seen, data)
    if data.fingerprints.size:
        recognised = (seen.roles(data.fingerprints) != "")[data.record_numbers]
        patients = data.windows.patient
        known = patients.isin(patients[recognised]).to_numpy() & tests
        tested = np.concatenate([fold.test for fold in folds])
        if count := patients.iloc[tested[known[tested]]].nunique():
            warn(f"{count:,} test patients were in the pretraining, so they are not tested")
        tests &= ~known
    return [
        Fold(f.train[trains[f.train]], f.validation[validates[f.validation]], f.test[tests[f.test]])
        for f in folds
    ]


def _by_published_fold(seen: Seen, data: CohortWindows) -> tuple[Array, Array, Array]:
    """Return which windows may train, validate and test. A published fold keeps its role."""
    trains, validates, tests = np.ones((3, len(data.windows)), bool)
    for source in seen.folds:
        rows = ((data.windows.source == source) & (data.windows.fold > 0)).to_numpy()
        if not rows.any():
            continue
        folds, known = data.windows.fold[rows], seen.folds_of(source)
        trained = seen.folds_of(source, ("training", "pretraining"))
        trains[rows], validates[rows] = folds.isin(trained), folds.isin(known)
        tests[rows] = ~folds.isin(known)
        warn(
            f"the pretrained model knows {source}, so only its folds "
            f"{', '.join(map(str, trained))} train, and none of {', '.join(map(str, known))} tests"
        )
    return trains, validates, tests

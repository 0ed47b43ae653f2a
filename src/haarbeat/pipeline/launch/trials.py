"""One trial of a search: a fit, scored on its validation patients and on no others."""

from typing import Any

from haarbeat.core.errors import ChoiceError
from haarbeat.core.progress import say
from haarbeat.pipeline.run.folds import make_folds
from haarbeat.pipeline.run.learner import fit_folds
from haarbeat.pipeline.run.scoring import validation_scores
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.names import source_tags
from haarbeat.pipeline.store.tracking import Tracker


def run_trial(setup: Setup, parent: str) -> dict[str, Any]:
    """In a nested search, `config.fold` says inside which fold the trial is."""
    setup = setup.settled()
    config, number = setup.config, setup.config.fold or 0
    tracker = Tracker(setup.workspace, *config.store, tidy=False)
    tags: dict[str, Any] = config.caveats | {"trial": True, "outer_fold": config.fold}
    tags |= source_tags(config.overrides, None)
    with tracker.run(config.title, tags, parent) as run_id:
        tracker.log_settings(run_id, config.parameters)
        data, _ = setup.ranked_data()
        folds = make_folds(data, config.protocol, config.model)
        fold, not_nested = folds[number], len(folds) > 1 and config.fold is None
        if not_nested or config.protocol.leaks or not len(fold.validation):
            raise ChoiceError(
                "a search needs validation patients that are never tested by the same model: use "
                "protocol=holdout, official_folds or group_kfold, with protocol.validation above 0"
            )
        (fitted,) = fit_folds(data, [fold], setup.learner)
        scores = validation_scores(data, fitted)
        tracker.log_metrics(run_id, {"validation": scores} | fitted.cost, fitted.history)
    say(f"  validation loss {scores['loss']:.4f}")
    tested = set(data.windows.patient.iloc[fold.test])
    return {f"validation_{key}": value for key, value in scores.items()} | {
        "fold": number,
        "folds": len(folds),
        "tested": sorted(tested),
        "seen": sorted(set(data.windows.patient) - tested),
    }

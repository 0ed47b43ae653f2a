"""One experiment, from the cohort to the saved results. Start reading here."""

from pathlib import Path
from typing import Any

from haarbeat.core.progress import say
from haarbeat.pipeline.config.schema import RESULT_KEYS
from haarbeat.pipeline.run.best_leads import keep_best_leads
from haarbeat.pipeline.run.featurise import make_features
from haarbeat.pipeline.run.folds import make_folds
from haarbeat.pipeline.run.learner import fit_folds
from haarbeat.pipeline.run.nested import fit_with_choices
from haarbeat.pipeline.run.prepare import make_windows
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.run.unscored import drop_unscored
from haarbeat.pipeline.store.keys import content


def run_experiment(folder: Path, setup: Setup) -> None:
    """Train and test one configuration, and write its scores, figures and model to `folder`.

    Each step is a plain function, and caches its slow work. `execute` wraps this whole function
    in the cache as well, and then publishes the results and records them in MLflow.
    """
    # These two import scikit-learn and matplotlib, which a cached run does not need.
    from haarbeat.pipeline.run.outputs import save_run
    from haarbeat.pipeline.run.scoring import score_folds

    config, cache, learner = setup.config, setup.cache, setup.learner

    cohort = setup.cohort()
    cohort.check_trainable()
    windows = make_windows(cohort, config.preprocess, cache, config.model)
    say(f"  {windows.summary}")
    data = drop_unscored(make_features(windows, config.features, cache), learner)
    data, lead_ranking = keep_best_leads(data, config.leads, config.protocol, learner)
    folds = make_folds(data, config.protocol, config.model)
    if config.choices:  # a nested search has chosen each fold's settings
        fits = fit_with_choices(setup, folds)
    else:
        fits = fit_folds(data, folds, learner, setup.epoch_loggers(len(folds)))  # in parallel
    scores = score_folds(data, fits)
    save_run(folder, config, data, fits, scores, lead_ranking)


@content.register
def _(setup: Setup) -> Any:
    """The cache key of an experiment leaves out where and how fast it runs.

    Its names count, because they appear in its files.
    """
    config, cohort = setup.config, setup.cohort()
    groups = [getattr(config, group) for group in sorted(RESULT_KEYS - {"cohort"})]
    names = config.parameters, config.title, config.experiment
    if config.protocol.target:  # a user's protocol may read its folds from a file
        groups.append(make_folds(setup.windows(), config.protocol, config.model))
    return content([cohort, cohort.digest, groups, config.tsne]), names

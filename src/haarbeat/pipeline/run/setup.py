"""A run's settings in its workspace. Each step gets from here the settings that it reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.schema import RESULT_KEYS, Config
from haarbeat.pipeline.run.best_leads import keep_best_leads
from haarbeat.pipeline.run.featurise import Data, make_features
from haarbeat.pipeline.run.fetching import Fetcher
from haarbeat.pipeline.run.learner import Learner
from haarbeat.pipeline.run.prepare import CohortWindows, make_windows
from haarbeat.pipeline.run.unscored import drop_unscored
from haarbeat.pipeline.run.weights import Weights
from haarbeat.pipeline.store.cache import Cache
from haarbeat.pipeline.store.workspace import Workspace


def _no_loggers(fits: int) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class Setup:
    workspace: Workspace
    config: Config
    fetched: Cohort | None = None  # set only after `settled` has found the model's weights
    # Given the number of fits, it returns for each a function to call after every epoch.
    epoch_loggers: Callable[[int], Sequence[Callable[[int, dict[str, float]], None]]] = _no_loggers

    def settled(self) -> "Setup":
        """Return the setup with the model's starting weights, which are downloaded if need be."""
        if self.fetched:
            return self
        config = self.config
        weights = Weights(self.workspace.downloads, config.download)
        model = weights.settle(config.model, config.preprocess, config.features, config.train)
        return replace(self, config=config.model_copy(update={"model": model}))

    def with_cohort(self, cohort: Cohort | None = None) -> "Setup":
        """Return a setup that will not check its cohort again. Call `settled` first."""
        return replace(self, fetched=cohort or self.cohort())

    def as_in(self, run: Run) -> tuple["Setup", Data]:
        """Return the settings that a finished run saved, and its data."""
        saved = {key: value for key, value in run.config.items() if key in RESULT_KEYS}
        setup = Setup(self.workspace, self.config.updated(saved))
        if (data := setup.data()).cohort.digest != run.info.data_digest:
            raise HaarbeatError(f"the cohort has changed since {run.name} was made: run it again")
        return setup, data

    @property
    def fetcher(self) -> Fetcher:
        return Fetcher(self.workspace, self.config.download, self.config.protocol)

    def cohort(self) -> Cohort:
        return self.fetched or self.fetcher.fetch(self.config.cohort)

    @property
    def cache(self) -> Cache:
        return Cache(self.workspace.cache)

    def windows(self, cohort: Cohort | None = None) -> CohortWindows:
        return make_windows(cohort or self.cohort(), self.config.preprocess, self.cache)

    def data(self, cohort: Cohort | None = None) -> Data:
        config, cache = self.config, self.cache
        windows = make_windows(cohort or self.cohort(), config.preprocess, cache, config.model)
        return drop_unscored(make_features(windows, config.features, cache), self.learner)

    def ranked_data(self) -> tuple[Data, pd.DataFrame | None]:
        """Return the data on the leads that `leads.best` keeps, and the ranking of all leads."""
        return keep_best_leads(self.data(), self.config.leads, self.config.protocol, self.learner)

    @property
    def learner(self) -> Learner:
        config = self.config
        settings = config.model, config.train, config.decision, config.seed
        return Learner(*settings, config.affordable_workers, self.workspace.root)

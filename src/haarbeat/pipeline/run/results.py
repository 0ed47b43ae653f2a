"""A run's scores, tables, figures and model, as one cache entry."""

from pathlib import Path
from typing import Any

from haarbeat.core.progress import say
from haarbeat.pipeline.config.schema import RESULT_KEYS
from haarbeat.pipeline.run.folder import ABOUT
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.cache import Entry
from haarbeat.pipeline.store.keys import content


def results_of(setup: Setup) -> Entry:
    """The setup must have its cohort."""
    return Entry.of(setup.workspace.cache, results, setup)


def results(folder: Path, setup: Setup) -> None:
    from haarbeat.pipeline.run.outputs import Outputs, provenance  # slow to import

    (data, ranking), learner = setup.ranked_data(), setup.learner
    origin, counts = provenance(data, learner.model), data.windows.label.value_counts().items()
    windows = ", ".join(f"{count:,} {label}" for label, count in counts)
    held = origin["note"] if data.cohort.multilabel else f"windows: {windows}"
    say(f"  {origin['coverage']}; {held}")
    models = learner.fit(data, learner.all_folds(data, setup.config.protocol))
    # The saved settings name the leads that were kept.
    config = setup.config.model_copy(update={"preprocess": data.preprocess})
    Outputs(config, data, models, ranking, config.caveats | origin).write(folder)
    (folder / "run.json").rename(folder / ABOUT)


@content.register
def _(setup: Setup) -> Any:
    """Not where and how fast a run is made. Its names count, since its files bear them."""
    config, cohort = setup.config, setup.cohort()
    groups = [getattr(config, group) for group in sorted(RESULT_KEYS - {"cohort"})]
    names = config.parameters, config.title, config.experiment
    return content([cohort, cohort.digest, groups, config.tsne]), names

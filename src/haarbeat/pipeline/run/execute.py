"""One run: training, testing, and its record in MLflow."""

import tempfile
from pathlib import Path
from typing import Any

from filelock import FileLock

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.run.folder import move_into, refuse_foreign_files
from haarbeat.pipeline.run.outputs import Outputs, provenance
from haarbeat.pipeline.run.scores import scores_of
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.tracking import Tracker, TrackingError

WORDS = {"simulated": "SIMULATED", "leaks": "LEAKING"}


def execute(setup: Setup, folder: Path | None, parent: str | None = None) -> Run:
    """The folder gets its files only once all of them are made."""
    if folder:
        refuse_foreign_files(folder)
    setup = setup.settled()
    workspace, config = setup.workspace, setup.config
    tracker, commit = Tracker(workspace, *config.store), workspace.commit()
    say(f"run {config.title}")
    tags = config.caveats | {"mlflow.source.git.commit": commit}
    with tracker.run(config.title, tags, parent) as run_id, tempfile.TemporaryDirectory() as draft:
        tracker.log_settings(run_id, config.parameters)
        outputs = _train(setup, tracker, run_id)
        outputs.write(Path(draft), {"commit": commit, "mlflow_run_id": run_id})
        folder = folder or workspace.new_folder(config.name, config.simulated)
        # A killed sweep's jobs on a cluster live on, and may finish together with its repeat.
        with FileLock(workspace.cache / "publish.lock"):
            move_into(Path(draft), folder)
        try:
            _log(tracker, run_id, Run.load(Path(draft)), outputs)
        except TrackingError as error:
            raise HaarbeatError(
                f"{error}. The run is saved in {folder}, and the same command records it"
            ) from error
    return Run.load(folder)


def trial(setup: Setup, parent: str) -> dict[str, Any]:
    """One point of a search: its scores on the validation patients, and on no others."""
    setup = setup.settled()
    config, learner = setup.config, setup.learner
    tracker = Tracker(setup.workspace, *config.store)
    with tracker.run(config.title, config.caveats | {"trial": True}, parent) as run_id:
        tracker.log_settings(run_id, config.parameters)
        data, _ = setup.ranked_data()
        config.protocol.for_choosing(data.windows, "a search")
        (fitted,) = learner.fit(data, learner.split(data, config.protocol))
        scores = scores_of(data, []).validation(fitted)
        tracker.log_metrics(run_id, {"validation": scores} | fitted.cost, fitted.history)
    tested = set(data.windows.patient.iloc[fitted.fold.test])
    patients = {"tested": sorted(tested), "seen": sorted(set(data.windows.patient) - tested)}
    return {f"validation_{key}": value for key, value in scores.items()} | patients


def train_fold(setup: Setup, number: int) -> None:
    """Only into the cache, where the whole run will find it. There may be no such fold."""
    setup = setup.settled()
    (data, _), learner = setup.ranked_data(), setup.learner
    learner.fit(data, learner.all_folds(data, setup.config.protocol)[number : number + 1])


def _train(setup: Setup, tracker: Tracker, run_id: str) -> Outputs:
    (data, ranking), learner = setup.ranked_data(), setup.learner
    origin, counts = provenance(data, learner.model), data.windows.label.value_counts().items()
    tracker.log_tags(run_id, {key: origin[key] for key in ("data_digest", "coverage", "note")})
    windows = ", ".join(f"{count:,} {label}" for label, count in counts)
    held = origin["note"] if data.cohort.multilabel else f"windows: {windows}"
    say(f"  {origin['coverage']}; {held}")
    models = learner.fit(data, learner.all_folds(data, setup.config.protocol))
    # The saved settings name the leads that were kept.
    config = setup.config.model_copy(update={"preprocess": data.preprocess})
    return Outputs(config, data, models, ranking, config.caveats | origin)


def _log(tracker: Tracker, run_id: str, run: Run, outputs: Outputs) -> None:
    kept, caveats = outputs.models[-1], outputs.config.caveats
    tracker.log_metrics(run_id, run.metrics | kept.cost, kept.history)
    tracker.log_folder(run_id, run.folder)
    if len(outputs.tested) == 1:
        return
    for number, fitted in enumerate(outputs.tested):
        name = " ".join([f"fold {number}", *(WORDS[key] for key in caveats if caveats[key])])
        with tracker.run(name, caveats | {"fold": number}, run_id) as child:
            metrics = outputs.scores.of_fold(number) | {"seconds": fitted.seconds}
            tracker.log_metrics(child, metrics, fitted.history)

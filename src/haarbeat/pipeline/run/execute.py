"""One run: training, testing, and its record in MLflow."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say
from haarbeat.evaluation.pretrained import apart
from haarbeat.evaluation.protocols import Fold
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.schema import SCIENCE, Config
from haarbeat.pipeline.run.best_leads import rank_leads
from haarbeat.pipeline.run.data import Data
from haarbeat.pipeline.run.folder import Result, move_into, provenance, refuse_foreign_files
from haarbeat.pipeline.run.folds import fit_folds
from haarbeat.pipeline.run.scores import scores_of
from haarbeat.pipeline.run.training import split, train
from haarbeat.pipeline.run.weights import settle_weights
from haarbeat.pipeline.store.tracking import Tracker, TrackingError
from haarbeat.pipeline.store.workspace import Workspace

WORDS = {"simulated": "SIMULATED", "leaks": "LEAKING"}


def execute(
    workspace: Workspace, config: Config, folder: Path | None, parent: str | None = None
) -> Run:
    """Train, test and record. The folder gets its files only once all of them are made."""
    if folder:
        refuse_foreign_files(folder)
    config = settle_weights(workspace, config)
    tracker, commit = Tracker(workspace, config), workspace.commit()
    say(f"run {config.title}")
    tags = config.marks | {"mlflow.source.git.commit": commit}
    with tracker.run(config.title, tags, parent) as run_id, tempfile.TemporaryDirectory() as draft:
        tracker.log_settings(run_id, config)
        data, ranking = rank_leads(Data.fetched(workspace, config))
        origin, counts = provenance(data), data.windows.label.value_counts().items()
        tracker.log_tags(run_id, {key: origin[key] for key in ("data_digest", "coverage", "note")})
        windows = ", ".join(f"{count:,} {label}" for label, count in counts)
        held = origin["note"] if data.cohort.multilabel else f"windows: {windows}"
        say(f"  {origin['coverage']}; {held}")
        result = Result(data, train(data, _folds(data)), ranking)
        identity = {"commit": commit, "mlflow_run_id": run_id}
        run = result.save(Path(draft), config.marks | origin, identity)
        folder = folder or workspace.new_folder(config.name, config.simulated)
        # A killed sweep's jobs on a cluster live on, and may finish together with its repeat.
        with FileLock(workspace.cache / "publish.lock"):
            move_into(run.folder, folder)
        try:
            _log(tracker, run_id, run, result)
        except TrackingError as error:
            raise HaarbeatError(
                f"{error}. The run is saved in {folder}, and the same command records it"
            ) from error
    return replace(run, folder=folder)


def trial(workspace: Workspace, config: Config, parent: str) -> dict[str, Any]:
    """One point of a search: its scores on the validation patients, and on no others."""
    config = settle_weights(workspace, config)
    tracker = Tracker(workspace, config)
    with tracker.run(config.title, config.marks | {"trial": True}, parent) as run_id:
        tracker.log_settings(run_id, config)
        data, _ = rank_leads(Data.fetched(workspace, config))
        config.protocol.for_choosing(data.windows, "a search")
        (fitted,) = fit_folds(data, split(data, config.protocol))
        scores = scores_of(data, []).validation(fitted)
        tracker.log_metrics(run_id, {"validation": scores} | fitted.cost, fitted.history)
    tested = set(data.windows.patient.iloc[fitted.fold.test])
    patients = {"tested": sorted(tested), "seen": sorted(set(data.windows.patient) - tested)}
    return {f"validation_{key}": value for key, value in scores.items()} | patients


def train_fold(workspace: Workspace, config: Config, number: int) -> None:
    """Only into the cache, where the whole run will find it. There may be no such fold."""
    data, _ = rank_leads(Data.fetched(workspace, settle_weights(workspace, config)))
    fit_folds(data, _folds(data)[number : number + 1])


def reopen(workspace: Workspace, config: Config, run: Run) -> Data:
    """The data of a finished run, under the settings that it saved."""
    saved = {key: value for key, value in run.config.items() if key in SCIENCE}
    config = Config.model_validate(config.model_dump() | saved | {"overrides": ()})
    data = Data.fetched(workspace, config)
    if data.cohort.digest != run.about["data_digest"]:
        raise HaarbeatError(f"the cohort has changed since {run.name} was made: run it again")
    return data


def _folds(data: Data) -> list[Fold]:
    """A cross-validated run keeps one more model, trained with no patient left out for testing."""
    folds = split(data, data.config.protocol)
    if len(folds) == 1:
        return folds
    final = data.config.protocol.everything(data.windows)
    return [*folds, apart(final, data.windows) if data.config.model.kind == "transfer" else final]


def _log(tracker: Tracker, run_id: str, run: Run, result: Result) -> None:
    kept, marks = result.models[-1].fitted, result.data.config.marks
    tracker.log_metrics(run_id, run.metrics | kept.cost, kept.history)
    tracker.log_folder(run_id, run.folder)
    if len(result.tested) == 1:
        return
    for number, fitted in enumerate(model.fitted for model in result.tested):
        name = f"fold {number}" + "".join(f" {WORDS[key]}" for key in marks if marks[key])
        with tracker.run(name, marks | {"fold": number}, run_id) as child:
            metrics = result.scores.of_fold(number) | {"seconds": fitted.seconds}
            tracker.log_metrics(child, metrics, fitted.history)

"""One run: training, testing, and its record in MLflow."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock

from haarbeat.cohorts.download.transport import public
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json, write_json, write_text
from haarbeat.core.progress import say, warn
from haarbeat.evaluation.run import Run
from haarbeat.export.mlflow_model import describe_logged
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.folder import ABOUT, TRACKED, move_into, refuse_foreign_files
from haarbeat.pipeline.run.results import results_of
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.keys import SEAL
from haarbeat.pipeline.store.tracking import Tracker, TrackingError, source_tags

WORDS = {"simulated": "SIMULATED", "leaks": "LEAKING"}


def execute(setup: Setup, folder: Path | None, parent: str | None = None) -> Run:
    """The folder gets its files only once all of them are made."""
    if folder:
        refuse_foreign_files(folder)
    setup = setup.settled()
    workspace, config = setup.workspace, setup.config
    tracker, commit = Tracker(workspace, *config.store), workspace.commit()
    say(f"run {config.title}")
    tags = config.caveats | source_tags(config.overrides, commit)
    with tracker.run(config.title, tags, parent) as run_id, tempfile.TemporaryDirectory() as draft:
        tracker.log_settings(run_id, config.parameters)
        results = results_of(setup.with_cohort()).ensure()
        run = _complete(results, Path(draft), config, {"commit": commit, "mlflow_run_id": run_id})
        if unusable := run.info.unusable:
            warn(f"{len(unusable)} patients have no usable window, such as {unusable[0]}")
        folder = folder or workspace.new_folder(config.name, config.simulated)
        # A killed sweep's jobs on a cluster live on, and may finish together with its repeat.
        with FileLock(workspace.cache / "publish.lock"):
            move_into(run.folder, folder)
        try:
            _log(tracker, run_id, run, read_json(results / TRACKED))
        except TrackingError as error:
            raise HaarbeatError(
                f"{error}. The run is saved in {folder}, and the same command records it"
            ) from error
    return replace(run, folder=folder)


def trial(setup: Setup, parent: str) -> dict[str, Any]:
    """One point of a search: its scores on the validation patients, and on no others."""
    from haarbeat.pipeline.run.scores import scores_of  # slow to import

    setup = setup.settled()
    config, learner = setup.config, setup.learner
    tracker = Tracker(setup.workspace, *config.store)
    tags = config.caveats | {"trial": True} | source_tags(config.overrides, None)
    with tracker.run(config.title, tags, parent) as run_id:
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


def _complete(results: Path, draft: Path, config: Config, identity: dict[str, Any]) -> Run:
    """The cached results, with what belongs to this one run: its ids, and where it was made."""
    shutil.copytree(
        results, draft, ignore=shutil.ignore_patterns(SEAL, TRACKED), dirs_exist_ok=True
    )
    (draft / ABOUT).rename(draft / "run.json")
    run = Run.load(draft)
    settings = config.model_dump(mode="json", exclude={"audit", "external", "study", "reproduce"})
    settings["preprocess"] = run.config["preprocess"]  # with the leads that were kept
    if uri := settings["tracking"]["uri"]:
        settings["tracking"]["uri"] = public(uri)
    write_text(draft / "config.yaml", yaml.safe_dump(settings, sort_keys=False))
    info = run.info.model_copy(update=identity)
    write_json(draft / "run.json", info.model_dump(mode="json"))
    return replace(run, info=info, config=settings)


def _log(tracker: Tracker, run_id: str, run: Run, tracked: dict[str, Any]) -> None:
    about = run.info.model_dump(mode="json")
    tracker.log_metrics(run_id, run.metrics | tracked["cost"], tracked["history"])
    tracker.log_tags(run_id, {key: about[key] for key in ("data_digest", "coverage", "note")})
    tracker.log_dataset(run_id, about, tracked["dataset"])
    tracker.log_folder(run_id, run.folder)
    with tracker.logged_model(run_id, about["name"], run.folder / "model") as model_id:
        describe_logged(run.folder / "model", run_id, model_id, about["classes"])
    caveats = {key: about[key] for key in WORDS}
    for number, fold in enumerate(tracked["folds"]):
        name = " ".join([f"fold {number}", *(WORDS[key] for key in caveats if caveats[key])])
        with tracker.run(name, caveats | {"fold": number}, run_id) as child:
            tracker.log_metrics(child, fold["metrics"], fold["history"])

"""Record a run in MLflow: its curves while it trains, and its results when it has finished."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from haarbeat.evaluation.run import Run
from haarbeat.export.mlflow_model import describe_logged
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.store.names import source_tags
from haarbeat.pipeline.store.tracking import EpochLogger, Tracker

# MLflow's page of a model shows these. A run's other scores are logged only to the run.
MODEL_SCORES = ("auc", "macro_auc", "accuracy", "sensitivity", "specificity")
NOT_COPIED = ("folds", "export")  # large, and each fold's weights are in checkpoints/ already


@dataclass
class Recording:
    """An MLflow run that is open. Each fold of a cross-validation gets a child run."""

    tracker: Tracker
    run_id: str
    config: Config
    open_runs: ExitStack
    fold_runs: list[str] = field(default_factory=list)

    def epoch_loggers(self, fits: int) -> list[EpochLogger]:
        """Return a logger for each fit. The last fit is the kept model, and logs to this run."""
        self._start_folds(fits - 1)
        return [EpochLogger(self.tracker.uri, one) for one in (*self.fold_runs, self.run_id)]

    def log(self, run: Run, tracked: dict[str, Any]) -> None:
        """Log the results, and the stored curves of any fit that came from the cache."""
        log_run(self.tracker, self.run_id, run, tracked)
        self._start_folds(len(tracked["folds"]))
        for child, fold in zip(self.fold_runs, tracked["folds"], strict=False):
            self.tracker.log_metrics(child, fold["metrics"], fold["history"])
        for child, choice in zip(self.fold_runs, self.config.choices, strict=False):
            self.tracker.log_settings(child, {"chosen": choice.chosen})

    def _start_folds(self, count: int) -> None:
        for number in range(len(self.fold_runs), count):
            name, tags = f"fold {number} of {self.config.title}", {"fold": number}
            child = self.tracker.run(name, self.config.caveats | tags, self.run_id)
            self.fold_runs.append(self.open_runs.enter_context(child))


@contextmanager
def recording(
    tracker: Tracker, config: Config, commit: str | None, parent: str | None
) -> Iterator[Recording]:
    """Start an MLflow run with the settings. It ends, with its children, when the block does."""
    tags = config.caveats | source_tags(config.overrides, commit)
    with tracker.run(config.title, tags, parent) as run_id, ExitStack() as children:
        log_parameters(tracker, run_id, config.parameters)
        yield Recording(tracker, run_id, config, children)


def log_parameters(tracker: Tracker, run_id: str, parameters: dict[str, Any]) -> None:
    """A nested search's choices are too long for a parameter. Each fold's run has its own."""
    tracker.log_settings(run_id, {key: parameters[key] for key in parameters if key != "choices"})


def log_run(tracker: Tracker, run_id: str, run: Run, tracked: dict[str, Any]) -> None:
    """Log a finished run's scores, origin, files and model.

    `run.folder` must be a copy, because the model's MLmodel file is given its MLflow ids.
    """
    about = run.info.model_dump(mode="json")
    tags = {key: about[key] for key in ("data_digest", "coverage", "note")}
    tags["libraries"] = " ".join(map("==".join, run.info.libraries.items()))
    if (changed := run.info.uncommitted_files) is not None:
        tags["mlflow.source.git.dirty"] = str(bool(changed)).lower()
    scores, model = run.metrics | tracked["cost"], run.folder / "model"
    of_model = {key: scores.pop(key) for key in MODEL_SCORES if key in scores and model.is_dir()}
    tracker.log_metrics(run_id, scores, tracked["history"])
    tracker.log_tags(run_id, tags)
    tracker.log_dataset(run_id, about, tracked["dataset"])
    tracker.log_folder(run_id, run.folder, NOT_COPIED)
    if model.is_dir():
        with tracker.logged_model(run_id, run.info.name, model) as model_id:
            describe_logged(model, run_id, model_id, run.info.classes)
            tracker.log_metrics(run_id, of_model, model_id=model_id)

"""`haarbeat validate`: score a trained model on a cohort. Nothing is fitted."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import yaml

from haarbeat.cohorts.cohort import Cohort
from haarbeat.cohorts.kinds import CohortSettings
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json, write_text
from haarbeat.core.progress import say, warn
from haarbeat.evaluation.run import Run
from haarbeat.evaluation.run_info import FoldInfo, RunInfo
from haarbeat.evaluation.tasks import Scores, task_of
from haarbeat.inference.bundle import Bundle
from haarbeat.pipeline.config.schema import RESULT_KEYS, Config
from haarbeat.pipeline.run.applying import apply_model, match_classes
from haarbeat.pipeline.run.fetching import Fetcher
from haarbeat.pipeline.run.folder import run_output
from haarbeat.pipeline.run.outputs import write_tables
from haarbeat.pipeline.run.provenance import origin_of
from haarbeat.pipeline.run.publishing import add_identity, publish
from haarbeat.pipeline.run.recording import log_run
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.registry import load_model
from haarbeat.pipeline.store.tracking import Tracker, source_tags
from haarbeat.report.figures.run_figures import save_figures
from haarbeat.report.pages.study import write_run_page

# What the model's bundle decides, whatever the user types.
MODEL_SETTINGS = {"preprocess", "features", "model", "decision"}


def validate(setup: Setup, model: str, folder: Path | None, trust_code: bool = False) -> Run:
    """Score `model`, which is anything that `load_model` takes, on the cohort of `setup`.

    The results go to `folder` and to MLflow, in the same form as those of a run.
    """
    if folder:
        _refuse_own_folder(folder, model)
        run_output(folder).check()
    workspace = setup.workspace
    config = setup.config.model_copy(update={"cohort": _tested_part(setup.config)})
    _warn_of_unused_settings(config)
    bundle, tracker = load_model(model, trust_code=trust_code), Tracker(workspace, *config.store)
    cohort = Fetcher(workspace, config.download).fetch(config.cohort)
    say(f"validate {model} on {cohort.name}: {len(cohort.records):,} recordings")

    outputs, threshold = match_classes(bundle.recipe, cohort), bundle.recipe.decision.threshold
    table = apply_model(bundle, cohort, outputs, setup.cache)
    if outputs == [1, 0]:  # the cohort's positive class is the model's negative one
        threshold = 1 - threshold
    scores = _score(cohort, table, threshold)
    info = _describe(model, bundle, cohort, table, threshold)
    _warn_of_known_patients(model, info, table)

    caveats = {"simulated": info.simulated, "leaks": info.leaks}
    tags = caveats | {"validates": model} | source_tags(config.overrides, workspace.commit())
    with tracker.run(info.name, tags) as run_id, TemporaryDirectory() as draft:
        settings = _settings(config, bundle)
        tracker.log_settings(run_id, settings)
        write_json(Path(draft, "run.json"), info.model_dump(mode="json"))
        write_text(Path(draft, "config.yaml"), yaml.safe_dump(settings, sort_keys=False))
        metrics = scores.metrics | caveats | {"coverage": info.coverage}
        write_json(Path(draft, "metrics.json"), metrics)
        write_tables(Path(draft), scores.tables)
        run = add_identity(Run.load(Path(draft)), setup, run_id)
        save_figures(run)
        write_run_page(run)
        folder = folder or workspace.new_folder(info.name, info.simulated)
        publish(run, folder)
        dataset = {"patients": table.patient.nunique(), "records": len(table)}
        log_run(tracker, run_id, run, {"cost": {}, "history": [], "folds": [], "dataset": dataset})
    return replace(run, folder=folder)


def _refuse_own_folder(folder: Path, model: str) -> None:
    if Path(model).expanduser().resolve().is_relative_to(folder.resolve()) and Path(model).exists():
        raise HaarbeatError(f"run_dir={folder} holds the model itself: choose another folder")


def _warn_of_unused_settings(config: Config) -> None:
    unused = (RESULT_KEYS | {"experiment"}) - {"cohort"}
    typed = [o for o in config.overrides if re.split("[.=]", o.lstrip("+~"))[0] in unused]
    if ignored := [override for override in typed if override != "protocol=given"]:
        warn(f"validate uses the model as it was trained, so it ignores {' '.join(ignored)}")


def _tested_part(config: Config) -> CohortSettings:
    """Return the cohort's settings. `protocol=given` means the same as `cohort.split=test`."""
    if config.protocol.name != "given":
        return config.cohort
    if not hasattr(config.cohort, "split"):
        raise HaarbeatError("protocol=given needs a manifest with a split column: leave it out")
    return config.cohort.model_copy(update={"split": config.cohort.split or "test"})


def _score(cohort: Cohort, table: pd.DataFrame, threshold: float) -> Scores:
    scored = table[table.reason == ""].drop(columns=["windows", "in_training", "reason"])
    not_scored = table.loc[table.reason != "", ["patient", "record", "reason"]]
    if scored.empty:
        raise HaarbeatError(
            f"the model scored none of the recordings ({table.reason.mode()[0]}): check the "
            "cohort's rate, unit and lead names"
        )
    scores = task_of(cohort).score_predictions(cohort, scored, [threshold], not_scored)
    records, by_record = scores.tables["records"], table.set_index("record")
    for column in ("windows", "in_training"):
        records[column] = records.record.map(by_record[column])
    return scores


def _describe(
    model: str, bundle: Bundle, cohort: Cohort, table: pd.DataFrame, threshold: float
) -> RunInfo:
    trained_on, scored = bundle.recipe.trained_on, set(table.patient[table.reason == ""])
    leaks = bool(table.in_training.any()) or trained_on.get("data_digest") == cohort.digest
    simulated = cohort.simulated or trained_on.get("simulated", False)
    path = Path(model)
    short = path.parent.name if path.name == "model" and path.parent.name else path.name
    parts = ["SIMULATED" * simulated, "validate", short, cohort.name, "LEAKING" * leaks]
    return RunInfo(
        **origin_of(cohort, scored, simulated=simulated, leaks=leaks).model_dump(),
        name=re.sub(r"[^\w@.-]", "_", "-".join(filter(None, parts))),
        variant="",
        folds=[FoldInfo(train=[], validation=[], test=sorted(scored), threshold=threshold)],
        validates=model,
        model_digest=bundle.digest,
        model_trained_on=trained_on,
    )


def _warn_of_known_patients(model: str, info: RunInfo, table: pd.DataFrame) -> None:
    if info.leaks:
        count = table.in_training.sum() or "all"
        warn(
            f"{count} of the {len(table):,} recordings trained this model, so the scores are too "
            "good and are marked LEAKING. Validate on patients that the model has not seen"
        )
        return
    with suppress(HaarbeatError):  # only a run's folder lists its patients
        folds = Run.load(Path(model)).info.folds
        known = {p for fold in folds for p in (*fold.train, *fold.validation)} & set(table.patient)
        if known:
            warn(
                f"{len(known):,} patient ids, such as {min(known)}, also occur in the model's "
                "training data. If they are the same people, remove them from this cohort"
            )


def _settings(config: Config, bundle: Bundle) -> dict[str, Any]:
    """Return the settings that the result depends on, in the groups that a run has."""
    return (
        config.model_dump(mode="json", include={"cohort"})
        | bundle.recipe.model_dump(mode="json", include=MODEL_SETTINGS)
        | {"train": {}, "protocol": {"name": "validation"}}
    )

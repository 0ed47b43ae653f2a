"""One run: its folder and its record in MLflow."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from haarbeat import __version__
from haarbeat.cohorts.transport import public
from haarbeat.errors import HaarbeatError
from haarbeat.evaluation.intervals import intervals
from haarbeat.evaluation.metrics import HEADLINE, accuracy_by_duration, score
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.protocols import PARTS
from haarbeat.evaluation.run import FORMAT, Run
from haarbeat.export import bundle, mlflow_model
from haarbeat.files import write_json, write_text
from haarbeat.pipeline.config import SCIENCE, Config
from haarbeat.pipeline.data import Data, fetch
from haarbeat.pipeline.experiment import Trained, predict, train
from haarbeat.pipeline.tracking import Tracker
from haarbeat.pipeline.weights import settle_weights
from haarbeat.pipeline.workspace import Workspace
from haarbeat.progress import say, warn
from haarbeat.report import figures
from haarbeat.tables import write_csv

WORDS = {"simulated": "SIMULATED", "leaks": "LEAKING"}
OWN = (
    *("run.json", "config.yaml", "metrics.json", "model", "checkpoints", "figures", "external"),
    *("predictions.csv", "patients.csv", "rejects.csv", "durations.csv", "history.csv"),
    "snr.csv",
)


def execute(
    workspace: Workspace, config: Config, folder: Path | None, parent: str | None = None
) -> Run:
    """Train, test and record. The folder gets its files only once all of them are made."""
    if folder and not (folder / "run.json").exists():
        _refuse_foreign_files(folder)
    config = settle_weights(workspace, config)
    tracker, name = Tracker(workspace, config), f"{config.name} {config.variant}".strip()
    marks = {"simulated": config.simulated, "leaks": config.protocol.leaks}
    commit = workspace.commit()
    say(f"run {name}")
    with (
        tracker.run(name, marks | {"mlflow.source.git.commit": commit}, parent) as run_id,
        tempfile.TemporaryDirectory() as scratch,
    ):
        tracker.log_settings(run_id, config)
        data, draft = Data(workspace, config, fetch(workspace, config)), Path(scratch)
        provenance = _provenance(data)
        for key in ("data_digest", "coverage"):
            tracker.client.set_tag(run_id, key, provenance[key])
        counts = data.windows.label.value_counts().items()
        say(f"  {provenance['coverage']}; windows: {', '.join(f'{n:,} {c}' for c, n in counts)}")
        folds = config.protocol.split(data.windows)
        # A cross-validated run keeps one more model, trained with no patient left out for testing.
        models = train(data, folds + [config.protocol.everything(data.windows)] * (len(folds) > 1))
        tested, kept = models[: len(folds)], models[-1]
        predictions = predict(data, tested)
        metrics = score(predictions) | {"intervals": intervals(predictions)}
        metrics |= marks | {
            "coverage": provenance["coverage"],
            "rejected": data.share_rejected("label").to_dict(),
        }
        about = {"format_version": FORMAT, "name": config.name, "variant": config.variant}
        about |= marks | provenance | {"commit": commit, "mlflow_run_id": run_id}
        about |= {"experiment": config.experiment, "folds": [_describe(data, m) for m in tested]}
        write_json(draft / "run.json", about)
        write_json(draft / "metrics.json", metrics)
        _write_tables(draft, data, predictions, models)
        _write_bundle(draft / "model", data, kept, marks | provenance)
        figures.save_all(Run.load(draft), draft / "figures")
        folder = folder or workspace.new_folder(config.name, config.simulated)
        _move_into(draft, folder)
        tracker.log_metrics(run_id, metrics, kept.fitted.history)
        if len(folds) > 1:
            _log_folds(tracker, run_id, marks, predictions, tested)
        tracker.log_folder(run_id, draft)
    return Run.load(folder)


def reopen(workspace: Workspace, config: Config, run: Run) -> Data:
    """The data of a finished run, under the settings that it saved."""
    saved = {key: run.config[key] for key in SCIENCE}
    config = Config.model_validate(config.model_dump() | saved | {"overrides": ()})
    cohort = fetch(workspace, config)
    if cohort.digest != run.about["data_digest"]:
        raise HaarbeatError(f"the cohort has changed since {run.name} was made: run it again")
    return Data(workspace, config, cohort)


def _provenance(data: Data) -> dict[str, Any]:
    cohort, used = data.cohort, set(data.windows.patient)
    if unusable := sorted({record.patient for record in cohort.records} - used):
        warn(f"{len(unusable)} patients have no usable window, such as {unusable[0]}")
    return {
        "haarbeat_version": __version__,
        "cohort": cohort.name,
        "classes": list(cohort.classes),
        "sources": sorted({record.source for record in cohort.records}),
        "coverage": cohort.coverage(len(unusable)),
        "missing": list(cohort.missing),
        "unusable": unusable,
        "data_digest": cohort.digest,
    }


def _describe(data: Data, model: Trained) -> dict[str, Any]:
    patients = data.windows.patient
    parts = {part: sorted(set(patients.iloc[getattr(model.fitted.fold, part)])) for part in PARTS}
    return parts | {"threshold": model.decision.threshold}


def _write_tables(
    folder: Path, data: Data, predictions: Predictions, models: list[Trained]
) -> None:
    settings = data.config.model_dump(
        mode="json", exclude={"audit", "external", "study", "reproduce"}
    )
    if uri := settings["tracking"]["uri"]:
        settings["tracking"]["uri"] = public(uri)
    write_text(folder / "config.yaml", yaml.safe_dump(settings, sort_keys=False))
    write_csv(folder / "predictions.csv", predictions.table)
    write_csv(folder / "patients.csv", predictions.patients.reset_index())
    write_csv(folder / "rejects.csv", data.rejects.drop(columns="snr_db", errors="ignore"))
    if "snr_db" in data.rejects:
        write_csv(folder / "snr.csv", data.rejects[["record", "label", "snr_db"]])
    durations = accuracy_by_duration(predictions, data.rejects.window_s.mean())
    write_csv(folder / "durations.csv", durations)
    curves = []
    for number, model in enumerate(models):
        fold = f"fold-{number}" if len(model.fitted.fold.test) else "final"
        curves += [{"fold": fold, "epoch": i} | row for i, row in enumerate(model.fitted.history)]
        for checkpoint in model.fitted.folder.glob("*.ckpt"):
            (folder / "checkpoints").mkdir(exist_ok=True)
            shutil.copyfile(checkpoint, folder / "checkpoints" / f"{fold}.ckpt")
    if curves:
        write_csv(folder / "history.csv", pd.DataFrame(curves))


def _write_bundle(folder: Path, data: Data, model: Trained, provenance: dict[str, Any]) -> None:
    config = data.config
    shutil.copytree(model.fitted.folder / "model", folder)
    bundle.Recipe(
        format_version=1,
        classes=data.cohort.classes,
        leads=None if config.model.any_leads else np.load(data.features_file, "r").shape[1],
        lead_names=tuple(data.lead_names) if data.lead_names else None,
        preprocess=config.preprocess,
        features=config.features,
        model=config.model.model_copy(update={"weights": None}),
        decision=model.decision,
        trained_on={k: provenance[k] for k in provenance if k not in ("missing", "unusable")},
    ).save(folder)
    mlflow_model.add_flavour(folder)


def _log_folds(
    tracker: Tracker,
    parent: str,
    marks: dict[str, bool],
    predictions: Predictions,
    models: list[Trained],
) -> None:
    for number, table in predictions.table.groupby("fold"):
        scores = score(replace(predictions, table=table))
        # A fold with one class, as in leave-one-out, has no sensitivity or no specificity.
        whole = scores["auc"] is not None
        keys = [*(HEADLINE if whole else ["accuracy"]), "patients_correct", "patients_total"]
        fitted = models[number].fitted
        name = f"fold {number}" + "".join(f" {WORDS[key]}" for key in marks if marks[key])
        with tracker.run(name, marks | {"fold": number}, parent) as child:
            metrics = {key: scores[key] for key in keys} | {"seconds": fitted.seconds}
            tracker.log_metrics(child, metrics, fitted.history)


def _refuse_foreign_files(folder: Path) -> None:
    if folder.is_file():
        raise HaarbeatError(f"run_dir={folder} is a file: choose a folder")
    if taken := [name for name in OWN if (folder / name).exists()]:
        raise HaarbeatError(f"{folder} has a {taken[0]} that no run made: choose another run_dir")


def _move_into(draft: Path, folder: Path) -> None:
    """Replace an earlier run's files, and nothing else. The copy is made before any is touched."""
    staging = folder / ".incoming"
    shutil.rmtree(staging, ignore_errors=True)
    try:
        shutil.copytree(draft, staging)
        for name in OWN:
            if (folder / name).is_dir():
                shutil.rmtree(folder / name)
            if (staging / name).exists():
                (staging / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(staging, ignore_errors=True)

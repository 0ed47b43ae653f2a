"""The last step of an experiment: write its scores, tables, figures and models to a folder."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from haarbeat.core.files import write_json, write_text
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.protocols import PARTS
from haarbeat.evaluation.run import Run
from haarbeat.evaluation.run_info import FoldInfo, Origin, RunInfo
from haarbeat.evaluation.tasks import Scores
from haarbeat.inference.seen import pretraining_sources
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.bundles import write_bundles
from haarbeat.pipeline.run.featurise import Data
from haarbeat.pipeline.run.folder import ABOUT, TRACKED
from haarbeat.pipeline.run.learner import Fitted
from haarbeat.pipeline.run.provenance import code_digests, origin_of
from haarbeat.pipeline.run.scoring import validation_scores
from haarbeat.pipeline.store.cache import link
from haarbeat.report.figures.run_figures import save_figures

TSNE_WINDOWS = 300


def save_run(
    folder: Path,
    config: Config,
    data: Data,
    fits: list[Fitted],
    scores: Scores,
    lead_ranking: pd.DataFrame | None = None,
) -> None:
    """Write every file of a run that follows from its settings and data alone.

    `fits` has one model per fold, and the last is the one that the run keeps.
    """
    config = config.model_copy(update={"preprocess": data.preprocess})  # with the leads kept
    kept, pretrained_on = fits[-1], pretraining_sources(config.model)
    patients = data.windows.patient.unique()
    origin = origin_of(data.cohort, patients, pretrained_on=pretrained_on, **config.caveats)
    write_json(folder / "run.json", _info(config, data, fits, origin).model_dump(mode="json"))
    write_text(folder / "config.yaml", yaml.safe_dump(config.parameters, sort_keys=False))

    metrics = scores.metrics | config.caveats | {"coverage": origin.coverage}
    if len(fits) == 1 and len(kept.fold.validation):
        metrics["validation"] = validation_scores(data, kept)
    write_json(folder / "metrics.json", metrics)
    if kept.cost:
        write_json(folder / "cost.json", kept.cost | {"training_s": round(kept.seconds, 1)})
    write_json(folder / TRACKED, _only_for_mlflow(data, fits, scores))
    write_tables(folder, scores.tables | _tables(config, data, fits) | {"leads": lead_ranking})

    _copy_checkpoints(folder / "checkpoints", fits)
    write_bundles(folder, config, data, fits, origin)
    save_figures(Run.load(folder))
    (folder / "run.json").rename(folder / ABOUT)


def write_tables(folder: Path, tables: dict[str, Any]) -> None:
    """Write each table that has rows as NAME.csv."""
    for name, table in tables.items():
        if table is not None and len(table):
            write_csv(folder / f"{name}.csv", table)


def _info(config: Config, data: Data, fits: list[Fitted], origin: Origin) -> RunInfo:
    tested = [fit for fit in fits if fit.is_tested]
    return RunInfo(
        **origin.model_dump(),
        name=config.name,
        variant=config.variant,
        experiment=config.experiment,
        folds=[_fold_info(data.windows.patient, fit) for fit in tested],
        decisions=[fit.decision for fit in tested],
        training_notes=fits[-1].notes,
        code_digests=code_digests(config.targets),
    )


def _fold_info(patients: pd.Series, fit: Fitted) -> FoldInfo:
    rows = {part: getattr(fit.fold, part) for part in PARTS}
    return FoldInfo(
        **{part: sorted(set(patients.iloc[rows[part]])) for part in PARTS},
        windows={part: len(rows[part]) for part in PARTS},
        threshold=fit.decision.threshold,
    )


def _by_name(fits: list[Fitted]) -> dict[str, Fitted]:
    return {f"fold-{number}" if fit.is_tested else "final": fit for number, fit in enumerate(fits)}


def _copy_checkpoints(folder: Path, fits: list[Fitted]) -> None:
    for name, fit in _by_name(fits).items():
        for checkpoint in fit.folder.glob("*.ckpt"):
            folder.mkdir(exist_ok=True)
            link(checkpoint, folder / f"{name}.ckpt")


def _only_for_mlflow(data: Data, fits: list[Fitted], scores: Scores) -> dict[str, Any]:
    kept, windows = fits[-1], data.windows
    folds = [
        {"metrics": metrics | {"seconds": fit.seconds}, "history": fit.history}
        for metrics, fit in zip(scores.folds, fits, strict=False)
    ]
    dataset = {"patients": windows.patient.nunique(), "records": windows.record.nunique()}
    if by_class := windows[windows.label != ""].groupby("label").patient.nunique().to_dict():
        dataset["patients_by_class"] = by_class
    return {"cost": kept.cost, "history": kept.history, "folds": folds, "dataset": dataset}


def _tables(config: Config, data: Data, fits: list[Fitted]) -> dict[str, pd.DataFrame | None]:
    rejects = data.rejects
    return {
        "rejects": rejects.drop(columns="snr_db", errors="ignore"),
        "snr": rejects[["record", "label", "snr_db"]] if "snr_db" in rejects else None,
        "history": pd.DataFrame(
            {"fold": name, "epoch": epoch} | row
            for name, fit in _by_name(fits).items()
            for epoch, row in enumerate(fit.history)
        ),
        "tsne": _tsne(config, data, fits[0]) if config.tsne else None,
    }


def _tsne(config: Config, data: Data, fit: Fitted) -> pd.DataFrame | None:
    """Return where each layer of a network places some windows that it never saw."""
    if not config.model.abilities.has_layers or len(fit.fold.test) < 5:
        return None
    from haarbeat.analysis.tsne import embed_layers
    from haarbeat.models.network import Network

    rows = np.random.default_rng(config.seed).permutation(fit.fold.test)[:TSNE_WINDOWS]
    network = Network.load(config.model, fit.folder / "model")
    layers = embed_layers(network, data.features[rows], config.seed)
    windows = data.windows.iloc[rows][["patient", "record", "start_s", "label"]]
    return pd.concat(
        windows.assign(layer=name, x=points[:, 0], y=points[:, 1])
        for name, points in layers.items()
    )

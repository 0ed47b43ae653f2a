"""What a run leaves in its folder."""

import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import yaml

from haarbeat import __version__
from haarbeat.cohorts.download.transport import public
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json, write_text
from haarbeat.core.progress import warn
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.pretrained import PRETRAINED_ON
from haarbeat.evaluation.protocols import PARTS
from haarbeat.evaluation.run import Run
from haarbeat.export import mlflow_model
from haarbeat.inference import bundle
from haarbeat.pipeline.run.data import Data
from haarbeat.pipeline.run.scores import ClassScores, LabelScores, scores_of
from haarbeat.pipeline.run.training import Trained
from haarbeat.report import figures, insight, labels

OWN = (
    *("config.yaml", "metrics.json", "cost.json", "model", "checkpoints", "figures", "external"),
    *("predictions.csv", "patients.csv", "rejects.csv", "durations.csv", "history.csv"),
    *("records.csv", "snr.csv", "subgroups.csv", "leads.csv", "tsne.csv"),
    "run.json",  # last, since it marks the run as whole
)
TSNE_WINDOWS = 300


@dataclass(frozen=True)
class Result:
    data: Data
    models: list[Trained]  # one a fold; the last is the one that the run keeps
    ranking: pd.DataFrame | None

    @property
    def tested(self) -> list[Trained]:
        return [model for model in self.models if len(model.fitted.fold.test)]

    @cached_property
    def scores(self) -> ClassScores | LabelScores:
        return scores_of(self.data, self.tested)

    def save(self, folder: Path, origin: dict[str, Any], identity: dict[str, Any]) -> Run:
        data, config, kept = self.data, self.data.config, self.models[-1]
        # A run that needs nothing of version 2 stays one that earlier releases open.
        version: Literal[1, 2] = (
            2 if data.cohort.multilabel or config.model.kind == "transfer" else 1
        )
        about = {"format_version": version, "name": config.name, "variant": config.variant}
        about |= origin | identity | {"experiment": config.experiment}
        write_json(folder / "run.json", about | {"folds": list(map(self._describe, self.tested))})
        metrics = self.scores.metrics() | config.marks | {"coverage": origin["coverage"]}
        if len(self.models) == 1 and len(kept.fitted.fold.validation):
            metrics["validation"] = self.scores.validation(kept.fitted)
        write_json(folder / "metrics.json", metrics)
        if kept.fitted.cost:
            seconds = {"training_s": round(kept.fitted.seconds, 1)}
            write_json(folder / "cost.json", kept.fitted.cost | seconds)
        self._write_settings(folder / "config.yaml")
        for name, table in self._tables().items():
            if table is not None and len(table):
                write_csv(folder / f"{name}.csv", table)
        for name, model in self._named().items():
            for checkpoint in model.fitted.folder.glob("*.ckpt"):
                (folder / "checkpoints").mkdir(exist_ok=True)
                shutil.copyfile(checkpoint, folder / "checkpoints" / f"{name}.ckpt")
        self._write_bundle(folder / "model", origin, version)
        run = Run.load(folder)
        (labels if run.multilabel else figures).save_all(run, folder / "figures")
        for plot in (insight.tsne, insight.leads):
            if (folder / f"{plot.__name__}.csv").exists():
                plot(run).savefig(folder / "figures" / f"{plot.__name__}.png")
        return run

    def _named(self) -> dict[str, Trained]:
        return {
            f"fold-{number}" if len(model.fitted.fold.test) else "final": model
            for number, model in enumerate(self.models)
        }

    def _describe(self, model: Trained) -> dict[str, Any]:
        rows = {part: getattr(model.fitted.fold, part) for part in PARTS}
        parts = {part: sorted(set(self.data.windows.patient.iloc[rows[part]])) for part in PARTS}
        counts = {part: len(rows[part]) for part in PARTS}
        decision = model.decision.model_dump()
        return parts | {"windows": counts, "threshold": decision["threshold"], "decision": decision}

    def _write_settings(self, file: Path) -> None:
        unread = {"audit", "external", "study", "reproduce"}
        settings = self.data.config.model_dump(mode="json", exclude=unread)
        if uri := settings["tracking"]["uri"]:
            settings["tracking"]["uri"] = public(uri)
        write_text(file, yaml.safe_dump(settings, sort_keys=False))

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        rejects = self.data.rejects
        return {
            **self.scores.tables(),
            "rejects": rejects.drop(columns="snr_db", errors="ignore"),
            "snr": rejects[["record", "label", "snr_db"]] if "snr_db" in rejects else None,
            "history": pd.DataFrame(
                {"fold": name, "epoch": epoch} | row
                for name, model in self._named().items()
                for epoch, row in enumerate(model.fitted.history)
            ),
            "leads": self.ranking,
            "tsne": self._embedding(),
        }

    def _embedding(self) -> pd.DataFrame | None:
        """Of the first fold's network, on windows that it never saw."""
        config, fitted = self.data.config, self.models[0].fitted
        if not config.tsne or config.model.kind != "network" or len(fitted.fold.test) < 5:
            return None
        from haarbeat.analysis.tsne import embed_layers
        from haarbeat.models.network import Network

        rows = np.random.default_rng(config.seed).permutation(fitted.fold.test)[:TSNE_WINDOWS]
        network = Network.load(config.model, fitted.folder / "model")
        layers = embed_layers(network, self.data.features[rows], config.seed)
        windows = self.data.windows.iloc[rows][["patient", "record", "start_s", "label"]]
        return pd.concat(
            windows.assign(layer=name, x=points[:, 0], y=points[:, 1])
            for name, points in layers.items()
        )

    def _write_bundle(self, folder: Path, origin: dict[str, Any], version: Literal[1, 2]) -> None:
        data, config, kept = self.data, self.data.config, self.models[-1]
        shutil.copytree(kept.fitted.folder / "model", folder)
        bundle.Recipe(
            format_version=version,
            classes=data.cohort.classes,
            multilabel=data.cohort.multilabel,
            leads=None if config.model.any_leads else data.features.shape[1],
            lead_names=tuple(data.lead_names) if data.lead_names else None,
            preprocess=config.preprocess,
            features=config.features,
            model=config.model.model_copy(update={"weights": None}),
            decision=kept.decision,
            trained_on={key: origin[key] for key in origin if key not in ("missing", "unusable")},
        ).save(folder)
        mlflow_model.add_flavour(folder)


def provenance(data: Data) -> dict[str, Any]:
    cohort, used = data.cohort, set(data.windows.patient)
    if unusable := sorted({record.patient for record in cohort.records} - used):
        warn(f"{len(unusable)} patients have no usable window, such as {unusable[0]}")
    later = {
        "multilabel": cohort.multilabel,
        "pretrained_on": PRETRAINED_ON if data.config.model.kind == "transfer" else None,
        "noise_sources": sorted({record.source for record in cohort.noise}),
    }
    return {
        "haarbeat_version": __version__,
        "cohort": cohort.name,
        "note": cohort.note,
        "classes": list(cohort.classes),
        "sources": sorted({record.source for record in cohort.records}),
        "coverage": cohort.coverage(len(unusable)),
        "missing": list(cohort.missing),
        "unusable": unusable,
        "data_digest": cohort.digest,
    } | {key: value for key, value in later.items() if value}


def refuse_foreign_files(folder: Path) -> None:
    if folder.is_file():
        raise HaarbeatError(f"run_dir={folder} is a file: choose a folder")
    ours = any((folder / name).exists() for name in ("run.json", ".incoming"))
    if not ours and (taken := [name for name in OWN if (folder / name).exists()]):
        raise HaarbeatError(f"{folder} has a {taken[0]} that no run made: choose another run_dir")


def move_into(draft: Path, folder: Path) -> None:
    """Replace an earlier run's files, and nothing else. The copy is made before any is touched.

    If this is killed half way, `.incoming` shows whose files those are.
    """
    staging = folder / ".incoming"
    shutil.rmtree(staging / "files", ignore_errors=True)
    try:
        shutil.copytree(draft, staging / "files")
    except OSError:
        shutil.rmtree(staging / "files", ignore_errors=True)
        raise
    (folder / "run.json").unlink(missing_ok=True)
    for name in OWN:
        if (folder / name).is_dir():
            shutil.rmtree(folder / name)
        (folder / name).unlink(missing_ok=True)
        if (staging / "files" / name).exists():
            (staging / "files" / name).replace(folder / name)
    shutil.rmtree(staging)
    if (folder / "export").exists():
        warn(f"{folder / 'export'} holds an earlier run's model: export again")

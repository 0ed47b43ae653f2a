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
from haarbeat.core.files import write_json, write_text
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.pretrained import PRETRAINED_ON
from haarbeat.evaluation.protocols import PARTS
from haarbeat.evaluation.run import Run
from haarbeat.export import mlflow_model
from haarbeat.inference.bundle import Recipe
from haarbeat.inference.users_code import copy_code
from haarbeat.models.spec import Model
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.data import Data
from haarbeat.pipeline.run.folder import TRACKED
from haarbeat.pipeline.run.learner import Fitted
from haarbeat.pipeline.run.scores import ClassScores, LabelScores, scores_of
from haarbeat.pipeline.store.cache import link
from haarbeat.preprocess.windows import Preprocess
from haarbeat.report import labels
from haarbeat.report.figures import curves, insight

TSNE_WINDOWS = 300


@dataclass(frozen=True)
class Outputs:
    config: Config  # only what results.py puts in the key may be read
    data: Data
    models: list[Fitted]  # one a fold; the last is the one that the run keeps
    ranking: pd.DataFrame | None
    origin: dict[str, Any]

    @property
    def tested(self) -> list[Fitted]:
        return [model for model in self.models if len(model.fold.test)]

    @cached_property
    def scores(self) -> ClassScores | LabelScores:
        return scores_of(self.data, self.tested)

    def write(self, folder: Path) -> None:
        self._write_about(folder / "run.json")
        self._write_scores(folder)
        self._write_tracked(folder / TRACKED)
        write_text(folder / "config.yaml", yaml.safe_dump(self.config.parameters, sort_keys=False))
        for name, table in self._tables().items():
            if table is not None and len(table):
                write_csv(folder / f"{name}.csv", table)
        self._copy_checkpoints(folder / "checkpoints")
        self._write_bundle(folder / "model")
        _draw(Run.load(folder))

    @property
    def _version(self) -> Literal[1, 2]:
        """A run that needs nothing of version 2 stays one that earlier releases open."""
        own_code = self.config.features.target or self.config.protocol.target
        later = self.data.cohort.multilabel or self.config.model.kind == "transfer" or own_code
        return 2 if later or not isinstance(self.config.preprocess, Preprocess) else 1

    def _write_about(self, file: Path) -> None:
        config = self.config
        about: dict[str, Any] = {"format_version": self._version, "name": config.name}
        about |= {"variant": config.variant} | self.origin | {"experiment": config.experiment}
        about["folds"] = list(map(self._describe, self.tested))
        about["decisions"] = [model.decision.model_dump() for model in self.tested]
        write_json(file, about)

    def _write_scores(self, folder: Path) -> None:
        kept = self.models[-1]
        metrics = self.scores.metrics() | self.config.caveats
        metrics["coverage"] = self.origin["coverage"]
        if len(self.models) == 1 and len(kept.fold.validation):
            metrics["validation"] = self.scores.validation(kept)
        write_json(folder / "metrics.json", metrics)
        if kept.cost:
            write_json(folder / "cost.json", kept.cost | {"training_s": round(kept.seconds, 1)})

    def _copy_checkpoints(self, folder: Path) -> None:
        for name, model in self._named().items():
            for checkpoint in model.folder.glob("*.ckpt"):
                folder.mkdir(exist_ok=True)
                link(checkpoint, folder / f"{name}.ckpt")

    def _named(self) -> dict[str, Fitted]:
        return {
            f"fold-{number}" if len(model.fold.test) else "final": model
            for number, model in enumerate(self.models)
        }

    def _describe(self, model: Fitted) -> dict[str, Any]:
        rows = {part: getattr(model.fold, part) for part in PARTS}
        parts = {part: sorted(set(self.data.windows.patient.iloc[rows[part]])) for part in PARTS}
        counts = {part: len(rows[part]) for part in PARTS}
        return parts | {"windows": counts, "threshold": model.decision.threshold}

    def _write_tracked(self, file: Path) -> None:
        kept, windows = self.models[-1], self.data.windows
        folds = [
            {"metrics": self.scores.of_fold(n) | {"seconds": one.seconds}, "history": one.history}
            for n, one in enumerate(self.tested if len(self.tested) > 1 else ())
        ]
        dataset = {"patients": windows.patient.nunique(), "records": windows.record.nunique()}
        if not self.data.cohort.multilabel:
            dataset["patients_by_class"] = windows.groupby("label").patient.nunique().to_dict()
        tracked = {"cost": kept.cost, "history": kept.history, "folds": folds, "dataset": dataset}
        write_json(file, tracked)

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        rejects = self.data.rejects
        return {
            **self.scores.tables(),
            "rejects": rejects.drop(columns="snr_db", errors="ignore"),
            "snr": rejects[["record", "label", "snr_db"]] if "snr_db" in rejects else None,
            "history": pd.DataFrame(
                {"fold": name, "epoch": epoch} | row
                for name, model in self._named().items()
                for epoch, row in enumerate(model.history)
            ),
            "leads": self.ranking,
            "tsne": self._embedding(),
        }

    def _embedding(self) -> pd.DataFrame | None:
        """Of the first fold's network, on windows that it never saw."""
        config, fitted = self.config, self.models[0]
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

    def _write_bundle(self, folder: Path) -> None:
        data, config, kept = self.data, self.config, self.models[-1]
        shutil.copytree(kept.folder / "model", folder, copy_function=link)
        copy_code(filter(None, [config.model.target, config.features.target]), folder)
        Recipe(
            format_version=self._version,
            classes=data.cohort.classes,
            multilabel=data.cohort.multilabel,
            leads=None if config.model.any_leads else data.lead_count,
            lead_names=tuple(data.lead_names) if data.lead_names else None,
            preprocess=config.preprocess,
            features=config.features,
            model=config.model.model_copy(update={"weights": None}),
            decision=kept.decision,
            trained_on={k: v for k, v in self.origin.items() if k not in ("missing", "unusable")},
        ).save(folder)
        mlflow_model.add_flavour(folder)


def provenance(data: Data, model: Model) -> dict[str, Any]:
    cohort, used = data.cohort, set(data.windows.patient)
    unusable = sorted({record.patient for record in cohort.records} - used)
    later = {
        "multilabel": cohort.multilabel,
        "pretrained_on": PRETRAINED_ON if model.kind == "transfer" else None,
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


def _draw(run: Run) -> None:
    (labels if run.multilabel else curves).save_all(run, run.folder / "figures")
    for name, plot in (("tsne", insight.tsne), ("leads", insight.leads)):
        if (run.folder / f"{name}.csv").exists():
            plot(run).savefig(run.folder / "figures" / f"{name}.png")

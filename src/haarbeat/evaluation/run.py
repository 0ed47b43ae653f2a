"""A finished run, read back from its folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from haarbeat.core.display import as_html, score_table
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.tables import read_csv
from haarbeat.evaluation.multilabel import LabelPredictions
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.run_info import FORMAT, RunInfo
from haarbeat.evaluation.tasks import Task, task_of

SAFE_LOADER: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # the first is ten times as fast


def find(folders: Sequence[Path], name: str) -> list[Path]:
    """Return the files of that name at any depth, except MLflow's copies and drafts."""
    if absent := [folder for folder in folders if not folder.is_dir()]:
        raise HaarbeatError(f"there is no folder {absent[0]}: give one that holds runs")
    files = (
        file.resolve()
        for folder in folders
        for file in sorted(folder.rglob(name))
        if not any(p == "mlruns" or p.endswith(".draft") for p in file.relative_to(folder).parts)
    )
    return list(dict.fromkeys(files))


@dataclass(frozen=True)
class Run:
    """A run or a validation. `info`, `config` and `metrics` are read from the files in `folder`."""

    folder: Path
    info: RunInfo = field(repr=False)
    config: dict[str, Any] = field(repr=False)
    metrics: dict[str, Any] = field(repr=False)

    @classmethod
    def load(cls, folder: Path) -> "Run":
        try:
            saved = read_json(folder / "run.json")
            if saved["format_version"] > FORMAT:
                raise HaarbeatError(f"{folder} was saved by a later haarbeat: upgrade to open it")
            config = yaml.load((folder / "config.yaml").read_text(encoding="utf-8"), SAFE_LOADER)
            metrics = read_json(folder / "metrics.json")
            return cls(folder, RunInfo.model_validate(saved), config, metrics)
        except (OSError, ValueError, KeyError, yaml.YAMLError) as error:
            raise HaarbeatError(
                f"{folder} is not a complete run ({str(error).splitlines()[0]}): "
                "give a folder that `haarbeat run` made"
            ) from error

    @classmethod
    def under(cls, *folders: Path) -> list["Run"]:
        """The runs in these folders, at any depth."""
        files = find(folders, "run.json")
        if not files:
            places = ", ".join(map(str, folders))
            raise HaarbeatError(f"there is no run in {places}: make one with `haarbeat run`")
        return [cls.load(file.parent) for file in files]

    @property
    def name(self) -> str:
        return f"{self.info.name} {self.info.variant}".strip()

    @property
    def data(self) -> str:
        """Such as `chf, 32 of 33 patients`."""
        mark = "SIMULATED data" if self.info.simulated else self.config["cohort"]["name"]
        note = self.info.note
        return f"{mark}, {self.info.coverage}" + (f" ({note})" if note else "")

    @property
    def task(self) -> Task:
        return task_of(self.info)

    @property
    def multilabel(self) -> bool:
        """Whether a record may have several labels. Such a run has only `label_predictions`."""
        return self.info.multilabel

    @property
    def positive(self) -> str | None:
        """The class that sensitivity and precision refer to; None with more than two classes."""
        return self.task.positive

    @property
    def protocol(self) -> str:
        return self.config["protocol"]["name"] + (" (LEAKING)" if self.info.leaks else "")

    @property
    def caption(self) -> str:
        return f"{self.data}; {self.config['preprocess']['name']}; {self.protocol}"

    def table(self, name: str) -> pd.DataFrame:
        """Return one of the run's CSV files, such as `records` or `subgroups`."""
        return read_csv(self.folder / f"{name}.csv")

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """One row per test window or, in a multi-label run, per test record."""
        return self.table(self.task.predictions_table)

    @cached_property
    def label_predictions(self) -> LabelPredictions:
        return LabelPredictions(self.predictions, self.info.classes)

    @cached_property
    def class_predictions(self) -> Predictions:
        thresholds = tuple(fold.threshold for fold in self.info.folds)
        return Predictions(self.predictions, self.info.classes, thresholds)

    def _repr_html_(self) -> str:
        return as_html(f"{self.name}: {self.caption}", score_table(self.metrics))

"""A model with everything needed to apply it to a recording, stored without pickle."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from haarbeat.errors import HaarbeatError
from haarbeat.evaluation.decision import Decision
from haarbeat.features.sets import Features
from haarbeat.files import read_json, write_json
from haarbeat.models.spec import Classifier, Model
from haarbeat.preprocess.windows import Preprocess, Windows, cut
from haarbeat.recording import Array, Recording
from haarbeat.settings import Settings

FORMAT = 1
FILE = "bundle.json"
# A bundle may come from anyone, so it cannot name just any function to call.
OWN_NETWORKS = "haarbeat.models."


class Recipe(Settings):
    """bundle.json."""

    format_version: Literal[1]
    classes: tuple[str, ...]
    leads: int | None  # how many the model takes; None for any number
    lead_names: tuple[str, ...] | None = None  # as in training
    preprocess: Preprocess
    features: Features
    model: Model
    decision: Decision
    trained_on: dict[str, Any]

    def save(self, folder: Path) -> None:
        write_json(folder / FILE, self.model_dump(mode="json"))


@dataclass(frozen=True)
class Scored:
    windows: Windows
    table: pd.DataFrame  # one row a window


@dataclass(frozen=True)
class Bundle:
    recipe: Recipe
    classifier: Classifier

    @classmethod
    def load(cls, folder: Path) -> "Bundle":
        if not (folder / FILE).is_file():
            raise HaarbeatError(f"there is no model in {folder}: give a run's folder or its model/")
        try:
            saved = read_json(folder / FILE)
            if saved["format_version"] > FORMAT:
                raise HaarbeatError(f"{folder} was saved by a later haarbeat: upgrade to open it")
            recipe = Recipe.model_validate(saved)
            if recipe.model.kind == "network" and not recipe.model.target.startswith(OWN_NETWORKS):
                raise HaarbeatError(f"{folder} names foreign code, {recipe.model.target}: not run")
            return cls(recipe, recipe.model.load(folder))
        except HaarbeatError:
            raise
        except Exception as error:  # each file format has errors of its own
            cause = f"{type(error).__name__}: {str(error).splitlines()[0]}"
            raise HaarbeatError(
                f"{folder} is no whole model bundle ({cause}): give a run's model/ folder"
            ) from error

    @property
    def steps(self) -> Preprocess:
        """The preprocessing, for a recording whose leads are chosen already."""
        gate = self.recipe.preprocess.gate
        changes = {"leads": None, "gate": gate if gate and gate.at_test else None}
        return self.recipe.preprocess.model_copy(update=changes)

    def choose_leads(self, recording: Recording) -> Recording:
        """Those of training where the recording has them, else its first, repeated if too few."""
        positions, count = self.recipe.preprocess.leads, self.recipe.leads
        count = count or len(positions or recording.leads)
        for wanted in filter(None, [self.recipe.lead_names, positions]):
            with suppress(HaarbeatError):
                return recording.select(wanted)
        return recording.select([i % len(recording.leads) for i in range(count)])

    def probabilities(self, samples: Array, fs: float) -> Array:
        """For windows that are prepared already."""
        features = self.recipe.features(samples, fs)
        try:
            return self.recipe.decision.calibrate(self.classifier.probabilities(features))
        except (RuntimeError, ValueError) as error:
            raise HaarbeatError(
                f"the model does not take windows at {fs:g} Hz: resample the recording to the "
                "rate of its training data, or train with preprocess.rate_hz"
            ) from error

    def score(self, recording: Recording) -> Iterator[Scored]:
        """The recording must hold just the leads that `choose_leads` gives."""
        for windows in cut(recording, self.steps):
            usable = windows.faults == ""
            if self.recipe.leads:  # a model of any leads goes on with those that are usable
                usable &= usable.all(1, keepdims=True)
            probabilities = np.full((len(usable), len(self.recipe.classes)), np.nan)
            for leads in np.unique(usable[usable.any(1)], axis=0):
                rows = (usable == leads).all(1)
                samples = windows.samples[rows][:, leads]
                probabilities[rows] = self.probabilities(samples, self.steps.rate(recording))
            table = pd.DataFrame(probabilities, columns=self._columns)
            table.insert(0, "rejected", np.where(usable.any(1), "", windows.reasons))
            table.insert(0, "start_s", windows.start_s)
            yield Scored(windows, table)

    def table(self, recording: Recording) -> pd.DataFrame:
        """One row a window: its start, why it was rejected if it was, and its probabilities."""
        tables = [part.table for part in self.score(self.choose_leads(recording))]
        empty = pd.DataFrame(columns=["start_s", "rejected", *self._columns])
        return pd.concat(tables or [empty], ignore_index=True)

    @property
    def _columns(self) -> list[str]:
        return [f"p_{name}" for name in self.recipe.classes]

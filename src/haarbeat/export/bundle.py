"""A model with everything needed to apply it to a recording, stored without pickle."""

from collections.abc import Iterator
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
    used: Array  # (windows, leads); a model of any leads goes on with those that are usable
    probabilities: Array  # (windows, classes), NaN where a window is rejected


@dataclass(frozen=True)
class Bundle:
    recipe: Recipe
    classifier: Classifier

    @classmethod
    def load(cls, folder: Path) -> "Bundle":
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

    def choose_leads(self, recording: Recording) -> Recording:
        """Those of training where the recording has them, else its first, repeated if too few."""
        wanted, count = self.recipe.preprocess.leads, self.recipe.leads
        if count is None:
            return recording
        try:
            return recording.select(wanted or range(count))
        except HaarbeatError:
            return recording.select([i % len(recording.leads) for i in range(count)])

    def probabilities(self, samples: Array, fs: float) -> Array:
        """For windows that are prepared already."""
        features = self.recipe.features(samples, fs)
        return self.recipe.decision.calibrate(self.classifier.probabilities(features))

    def score(self, recording: Recording) -> Iterator[Scored]:
        settings = self.recipe.preprocess.model_copy(update={"leads": None})
        for windows in cut(self.choose_leads(recording), settings):
            usable = windows.faults == ""
            if self.recipe.leads:
                usable &= usable.all(1, keepdims=True)
            probabilities = np.full((len(usable), len(self.recipe.classes)), np.nan)
            for leads in np.unique(usable[usable.any(1)], axis=0):
                rows = (usable == leads).all(1)
                samples = windows.samples[rows][:, leads]
                probabilities[rows] = self.probabilities(samples, settings.rate(recording))
            yield Scored(windows, usable, probabilities)

    def table(self, recording: Recording) -> pd.DataFrame:
        """One row a window: its start, why it was rejected if it was, and its probabilities."""
        rows = [
            (start_s, "" if leads.any() else reason, *probabilities)
            for part in self.score(recording)
            for start_s, leads, reason, probabilities in zip(
                part.windows.start_s,
                part.used,
                part.windows.reasons,
                part.probabilities,
                strict=True,
            )
        ]
        columns = ["start_s", "rejected", *(f"p_{name}" for name in self.recipe.classes)]
        return pd.DataFrame(rows, columns=columns)

"""A model with everything needed to apply it to a recording, stored without pickle."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json, write_json
from haarbeat.core.findings import OUTPUTS
from haarbeat.core.recording import Array, Recording
from haarbeat.core.settings import Settings
from haarbeat.evaluation.decision import Decision, classify
from haarbeat.features.sets import Features
from haarbeat.inference.needs import Chosen, Needs
from haarbeat.inference.users_code import admit
from haarbeat.models.loading import load_classifier
from haarbeat.models.spec import Classifier, Model
from haarbeat.models.transfer import Transferred
from haarbeat.preprocess.kinds import AnyPreparation, of_ecg
from haarbeat.preprocess.preparation import Windows
from haarbeat.preprocess.windows import Preprocess, cut

FORMAT = 2
FILE = "bundle.json"
NOISE = 0.5  # a window is rejected if the encoder gives noise this probability


class Recipe(Settings):
    """bundle.json."""

    format_version: Literal[1, 2]
    classes: tuple[str, ...]
    multilabel: bool = False  # whether a record may have several of them
    leads: int | None  # how many the model takes; None for any number
    lead_names: tuple[str, ...] | None = None  # as in training
    preprocess: AnyPreparation
    features: Features
    model: Model
    decision: Decision
    trained_on: dict[str, Any]

    @property
    def reads_ecg(self) -> bool:
        return isinstance(self.preprocess, Preprocess)

    @property
    def ecg_steps(self) -> Preprocess:
        return of_ecg(self.preprocess, "scoring a waveform")

    @property
    def is_binary(self) -> bool:
        return len(self.classes) == 2 and not self.multilabel

    def classify(self, probabilities: Array) -> Array:
        """Each row's class or, of several labels, its likeliest."""
        if self.multilabel:
            return probabilities.argmax(1)
        return classify(probabilities, self.decision.threshold)

    def verdict(self, mean: Array) -> tuple[str, float]:
        """From a recording's mean probabilities. Of two classes, the probability is the last's."""
        winner = self.classify(mean[None])[0]
        return f"{self.classes[winner]}-like", float(mean[-1 if self.is_binary else winner])

    def save(self, folder: Path) -> None:
        later = {"multilabel"} if self.format_version == 1 else set()
        write_json(folder / FILE, self.model_dump(mode="json", exclude=later))


@dataclass(frozen=True)
class Scored:
    windows: Windows
    table: pd.DataFrame  # one row a window


@dataclass(frozen=True)
class Bundle:
    recipe: Recipe
    classifier: Classifier

    @classmethod
    def load(cls, folder: Path, trust_code: bool = False) -> "Bundle":
        if not (folder / FILE).is_file():
            raise HaarbeatError(f"there is no model in {folder}: give a run's folder or its model/")
        try:
            saved = read_json(folder / FILE)
            if saved["format_version"] > FORMAT:
                raise HaarbeatError(f"{folder} was saved by a later haarbeat: upgrade to open it")
            admit(saved, folder, trust_code)
            recipe = Recipe.model_validate(saved)
            return cls(recipe, load_classifier(recipe.model, folder, trust_code))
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
        gate = self.recipe.ecg_steps.gate
        changes = {"leads": None, "gate": gate if gate and gate.at_test else None}
        return self.recipe.ecg_steps.model_copy(update=changes)

    @property
    def columns(self) -> list[str]:
        return [f"p_{name}" for name in self.recipe.classes]

    def choose_leads(self, recording: Recording, by_user: bool = False) -> Chosen:
        """Raises MissingLeadsError if the recording has none that the model could take."""
        recipe = self.recipe
        if recipe.model.abilities.frozen_encoder and not recipe.ecg_steps.leads:
            return Chosen(recording)  # its encoder learned from every lead
        needs = Needs(recipe.leads, recipe.lead_names, recipe.ecg_steps.leads)
        return needs.choose(recording, by_user)

    def probabilities(self, samples: Array, fs: float) -> Array:
        """For windows that are prepared already."""
        features = self.recipe.features.of(samples, fs, self.recipe.preprocess)
        try:
            return self.recipe.decision.calibrate(self.classifier.probabilities(features))
        except (RuntimeError, ValueError) as error:
            raise HaarbeatError(
                f"the model does not take windows at {fs:g} Hz: resample the recording to the "
                "rate of its training data, or train with preprocess.rate_hz"
            ) from error

    def judge(self, samples: Array, fs: float) -> tuple[Array, Array]:
        """Prepared windows' probabilities, and which of them the model itself takes for noise."""
        values = pd.DataFrame(self._values(samples, fs), columns=self._value_columns)
        noise = values.reindex(columns=["noise"]).noise >= NOISE
        return values[self.columns].to_numpy(), noise.to_numpy()

    def score(self, recording: Recording) -> Iterator[Scored]:
        """The recording must hold just the leads that `choose_leads` gives."""
        for windows in cut(recording, self.steps):
            usable = windows.faults == ""
            if self.recipe.leads:  # a model of any leads goes on with those that are usable
                usable &= usable.all(1, keepdims=True)
            values = np.full((len(usable), len(self._value_columns)), np.nan)
            for leads in np.unique(usable[usable.any(1)], axis=0):
                rows = (usable == leads).all(1)
                values[rows] = self._values(
                    windows.samples[rows][:, leads], self.steps.rate(recording)
                )
            table = pd.DataFrame(values, columns=self._value_columns)
            reasons = np.where(usable.any(1), "", windows.reasons)
            if isinstance(self.classifier, Transferred):
                reasons = np.where(table.noise >= NOISE, "noise", reasons)
                table.loc[reasons != "", self.columns] = np.nan
            table.insert(0, "rejected", reasons)
            table.insert(0, "start_s", windows.start_s)
            yield Scored(windows, table)

    def table(self, recording: Recording) -> pd.DataFrame:
        """One row a window: its start, why it was rejected if it was, and its probabilities."""
        tables = [part.table for part in self.score(self.choose_leads(recording).recording)]
        return pd.concat(tables or [self.empty_table()], ignore_index=True)

    def empty_table(self) -> pd.DataFrame:
        return pd.DataFrame(columns=["start_s", "rejected", *self._value_columns])

    @property
    def _value_columns(self) -> list[str]:
        further = [*OUTPUTS, "leads"] if isinstance(self.classifier, Transferred) else []
        return [*self.columns, *further]

    def _values(self, samples: Array, fs: float) -> Array:
        if not isinstance(self.classifier, Transferred):
            return self.probabilities(samples, fs)
        classes, outputs = self.classifier.assess(self.recipe.features(samples, fs))
        leads = np.full(len(samples), samples.shape[1])
        return np.c_[self.recipe.decision.calibrate(classes), outputs, leads]

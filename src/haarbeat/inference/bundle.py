"""A model with everything needed to apply it to a recording, stored without pickle."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from operator import not_
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import digest, folder_digests, read_json, write_json
from haarbeat.core.findings import MAX_WINDOW_NOISE, OUTPUTS
from haarbeat.core.recording import Array, Recording
from haarbeat.core.settings import Settings
from haarbeat.evaluation.decision import Decision, classify
from haarbeat.features.sets import Features
from haarbeat.inference.needs import Needs
from haarbeat.inference.seen import RECIPE, Seen
from haarbeat.inference.users_code import admit
from haarbeat.models.loading import load_classifier
from haarbeat.models.spec import Classifier, Model
from haarbeat.models.transfer import Transferred
from haarbeat.preprocess.kinds import AnyPreparation, of_ecg
from haarbeat.preprocess.placement import Chosen, place_leads
from haarbeat.preprocess.preparation import Windows
from haarbeat.preprocess.quality import apply_window_rule
from haarbeat.preprocess.windows import Preprocess, cut
from haarbeat.shipped import MODELS

# Format 2 added multi-label models. Format 3 added `findings`, and the preprocessing of missing
# leads and unknown units. A bundle is saved in the oldest format that can hold it.
FORMAT = 3
FILE = RECIPE


class Recipe(Settings):
    """The contents of bundle.json: how to prepare a recording, and how to read the scores."""

    format_version: Literal[1, 2, 3] = 2
    classes: tuple[str, ...]
    multilabel: bool = False  # whether a record may have several labels
    findings: tuple[str, ...] = Field(default=(), exclude_if=not_)  # the labels to report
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
        """Return each row's class or, for a multi-label model, its most likely label."""
        if self.multilabel:
            return probabilities.argmax(1)
        return classify(probabilities, self.decision.threshold)

    def verdict(self, mean: Array) -> tuple[str, float]:
        """Return the verdict and its probability, from a recording's mean probabilities."""
        winner = self.classes[self.classify(mean[None])[0]]
        verdict = f"{winner}-like"
        return verdict, float(mean[self.classes.index(self.probability_of(verdict))])

    def probability_of(self, verdict: str) -> str:
        """Return the class whose probability is reported: the last of two, or the verdict's."""
        return self.classes[-1] if self.is_binary else verdict.removesuffix("-like")

    def save(self, folder: Path) -> None:
        saved = self.model_dump(mode="json")
        if self.findings or {"allow_missing_leads", "unknown_unit_sd"} & set(saved["preprocess"]):
            saved["format_version"] = 3
        elif self.format_version == 1:
            del saved["multilabel"]
        write_json(folder / FILE, saved)


@dataclass(frozen=True)
class Scored:
    """Consecutive windows with their scores."""

    windows: Windows  # as they were cut, with every lead's fault
    rejected: Array  # why each window does not count, or ""
    values: Array  # one column for each of Bundle.value_columns


@dataclass(frozen=True)
class Bundle:
    """A trained model, as `haarbeat.load_model` returns it."""

    recipe: Recipe
    classifier: Classifier
    seen: Seen = field(default_factory=Seen, repr=False, compare=False)
    digest: str = ""  # of the files that it was loaded from

    @classmethod
    def load(cls, folder: Path, trust_code: bool = False) -> "Bundle":
        if not (folder / FILE).is_file():
            raise HaarbeatError(
                f"there is no model in {folder}: give a run's folder, or one of {', '.join(MODELS)}"
            )
        try:
            saved = read_json(folder / FILE)
            if saved["format_version"] > FORMAT:
                raise HaarbeatError(f"{folder} was saved by a later haarbeat: upgrade to open it")
            admit(saved, folder, trust_code)
            recipe = Recipe.model_validate(saved)
            classifier = load_classifier(recipe.model, folder, trust_code)
            return cls(recipe, classifier, Seen.load(folder), _digest_of(folder))
        except HaarbeatError:
            raise
        except Exception as error:  # each file format has errors of its own
            cause = f"{type(error).__name__}: {str(error).splitlines()[0]}"
            raise HaarbeatError(
                f"{folder} is not a complete model bundle ({cause}): give a run's model/ folder"
            ) from error

    @cached_property
    def steps(self) -> Preprocess:
        """The preprocessing, for a recording whose leads are chosen already."""
        gate = self.recipe.ecg_steps.gate
        changes = {"leads": None, "gate": gate if gate and gate.at_test else None}
        return self.recipe.ecg_steps.model_copy(update=changes)

    @property
    def columns(self) -> list[str]:
        return [f"p_{name}" for name in self.recipe.classes]

    @property
    def value_columns(self) -> list[str]:
        """The classes' columns and, for a model with the encoder, that encoder's own outputs."""
        further = [*OUTPUTS, "leads"] if isinstance(self.classifier, Transferred) else []
        return [*self.columns, *further]

    @property
    def needs_millivolts(self) -> bool:
        """Whether its scores are wrong for a signal in another unit, or one that is z-scored."""
        if not self.recipe.reads_ecg or not self.recipe.trained_on.get("millivolts", True):
            return False
        return not self.steps.for_unit(millivolts=False).scale

    def require_unit(self, millivolts: bool) -> None:
        """Refuse a cohort without a unit, if the model needs millivolts."""
        if self.needs_millivolts and not millivolts:
            raise HaarbeatError(
                "this model needs millivolts, and the cohort's signals have no unit or are "
                "z-scored: give cohort.unit if you know it, or use a model that ignores the "
                "scale, such as transfer or twelve_lead"
            )

    def choose_leads(self, recording: Recording, by_user: bool = False) -> Chosen:
        """Return the leads that the model gets, or raise MissingLeadsError."""
        recipe = self.recipe
        if recipe.model.abilities.frozen_encoder and not recipe.ecg_steps.leads:
            return Chosen(recording)  # its encoder learned from every lead
        if recipe.ecg_steps.allow_missing_leads and (names := recipe.ecg_steps.leads):
            return place_leads(recording, tuple(map(str, names)))
        needs = Needs(recipe.leads, recipe.lead_names, recipe.ecg_steps.leads)
        return needs.choose(recording, by_user)

    def probabilities(self, samples: Array, fs: float) -> Array:
        """Return the calibrated probabilities of windows that are already prepared."""
        features = self.recipe.features.of(samples, fs, self.recipe.preprocess)
        try:
            return self.recipe.decision.calibrate(self.classifier.probabilities(features))
        except (RuntimeError, ValueError) as error:
            raise HaarbeatError(
                f"the model does not take windows at {fs:g} Hz: resample the recording to the "
                "rate of its training data, or train with preprocess.rate_hz"
            ) from error

    def judge(self, samples: Array, fs: float) -> tuple[Array, Array]:
        """Return prepared windows' probabilities, and which of them the model takes for noise."""
        values = self._values(samples, fs)
        return values[:, : len(self.columns)], self._is_noise(values)

    def score(self, recording: Recording, steps: Preprocess | None = None) -> Iterator[Scored]:
        """Score a recording that holds just the leads that `choose_leads` gives.

        `steps` replaces the model's preprocessing, for another unit or length of window.
        """
        steps = steps or self.steps
        for windows in cut(recording, steps):
            counted = apply_window_rule(windows, self.recipe.model.skips_leads)
            rejected = counted.reasons
            values = np.full((len(rejected), len(self.value_columns)), np.nan)
            if (accepted := rejected == "").any():
                values[accepted] = self._values(counted.samples[accepted], steps.rate(recording))
            noise = self._is_noise(values)
            values[noise, : len(self.columns)] = np.nan
            yield Scored(windows, np.where(noise, "noise", rejected), values)

    def table(self, recording: Recording, millivolts: bool = True) -> pd.DataFrame:
        """Return one row per window: its start, why it was rejected, and its probabilities."""
        parts = self.score(self.choose_leads(recording).recording, self.steps.for_unit(millivolts))
        tables = [self.as_table(p.windows.start_s, p.rejected, p.values) for p in parts]
        return pd.concat(tables or [self.empty_table()], ignore_index=True)

    def as_table(self, start_s: Array, rejected: Array, values: Array) -> pd.DataFrame:
        scores = dict(zip(self.value_columns, values.T, strict=True))
        return pd.DataFrame({"start_s": start_s, "rejected": rejected} | scores)

    def empty_table(self) -> pd.DataFrame:
        return pd.DataFrame(columns=["start_s", "rejected", *self.value_columns])

    def _is_noise(self, values: Array) -> Array:
        if not isinstance(self.classifier, Transferred):
            return np.zeros(len(values), bool)
        return values[:, self.value_columns.index("noise")] >= MAX_WINDOW_NOISE

    def _values(self, samples: Array, fs: float) -> Array:
        if not isinstance(self.classifier, Transferred):
            return self.probabilities(samples, fs)
        classes, outputs = self.classifier.assess(self.recipe.features(samples, fs))
        leads = samples.any(2).sum(1)
        return np.column_stack([self.recipe.decision.calibrate(classes), outputs, leads])


def _digest_of(folder: Path) -> str:
    """Python's bytecode is left out, as loading a user's code writes it."""
    files = folder_digests(folder).items()
    return digest({name: value for name, value in files if "__pycache__" not in name})

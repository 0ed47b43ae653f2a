"""Every group of settings, and the names that they give a run."""

import re
from pathlib import Path
from typing import Any

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, ValidationError

from haarbeat.analysis.audit import Audit
from haarbeat.analysis.lead_ranking import LeadRanking
from haarbeat.cohorts.download.source import Download
from haarbeat.cohorts.kinds import CohortSettings
from haarbeat.cohorts.physionet import PhysioNetCohort
from haarbeat.cohorts.simulator import SimulatedCohort
from haarbeat.core.code import targets_in
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.settings import Seed, Settings, explain
from haarbeat.core.workers import cores, room_in_memory
from haarbeat.evaluation.decision import DecisionRule
from haarbeat.evaluation.splits import AnyProtocol
from haarbeat.features.sets import Features
from haarbeat.models.spec import Model
from haarbeat.pipeline.config.plan import Plan
from haarbeat.pipeline.config.study import Study
from haarbeat.preprocess.kinds import AnyPreparation
from haarbeat.training.settings import Training

# The settings that can change a result. The others say where and how fast it is made.
RESULT_KEYS = {
    *("cohort", "preprocess", "leads", "features"),
    *("model", "train", "protocol", "decision", "seed", "choices"),
}
# These say how to read a cohort's files, and would only make a run's title long.
READING_KEYS = {
    *("cohort.path", "cohort.lead_names", "cohort.unit", "cohort.rate", "cohort.axes"),
    *("cohort.columns", "cohort.sex_codes", "cohort.skip_bad_rows"),
    *("cohort.covariates", "cohort.subgroups"),
}


class Tracking(Settings):
    uri: str | None
    experiment: str = Field(min_length=1)


class External(Settings):
    people: PhysioNetCohort
    noise: PhysioNetCohort
    snr_db: tuple[float, ...] = Field(min_length=1)
    noisy_minutes: PositiveFloat


class Choice(Settings):
    """The settings that a nested search chose for one fold."""

    chosen: dict[str, str]  # the value of each key that was searched
    features: Features
    model: Model
    train: Training
    decision: DecisionRule


class Config(Settings):
    cohort: CohortSettings
    preprocess: AnyPreparation
    features: Features
    model: Model
    train: Training
    protocol: AnyProtocol
    decision: DecisionRule
    seed: Seed
    leads: LeadRanking = LeadRanking()
    # One per fold, and last the kept model's. Only a nested search sets them.
    choices: tuple[Choice, ...] = Field(default=(), exclude_if=lambda choices: not choices)
    tsne: bool = False
    audit: Audit
    external: External
    study: Study
    reproduce: Plan | None = None
    run_dir: str | None
    workers: PositiveInt | None
    fold: NonNegativeInt | None = None
    launcher: str = "joblib"
    tracking: Tracking
    download: Download
    # What the user typed, for naming the run.
    overrides: tuple[str, ...] = Field(exclude=True)

    @property
    def run_folder(self) -> Path | None:
        return Path(self.run_dir).expanduser() if self.run_dir else None

    @property
    def simulated(self) -> bool:
        return isinstance(self.cohort, SimulatedCohort)

    @property
    def affordable_workers(self) -> int:
        """The number of workers. By default there is one per core, or two that share a GPU."""
        wanted = self.workers or (room_in_memory() if self.train.accelerator == "cpu" else 2)
        return max(1, min(wanted, cores() // self.train.threads))

    @property
    def caveats(self) -> dict[str, bool]:
        """The warnings that every record of a result must carry."""
        return {"simulated": self.simulated, "leaks": self.protocol.leaks}

    @property
    def store(self) -> tuple[str | None, str]:
        """The address of the MLflow store, and the name of the experiment."""
        suffix = "-simulated" if self.simulated else ""
        return self.tracking.uri, self.tracking.experiment + suffix

    @property
    def parameters(self) -> dict[str, Any]:
        """The settings that the result depends on."""
        unread = set() if self.model.abilities.reads_train else {"train"}
        return self.model_dump(mode="json", include=RESULT_KEYS - unread)

    @property
    def targets(self) -> list[str]:
        """The names of the code that may be a user's own."""
        return targets_in(self.parameters)

    def for_fold(self, number: int) -> "Config":
        """Return the settings of one fold, which differ only after a nested search."""
        if not self.choices:
            return self
        groups = {key: value for key, value in self.choices[number] if key != "chosen"}
        return self.model_copy(update=groups | {"choices": ()})

    def updated(self, groups: dict[str, Any]) -> "Config":
        """Return these settings with some groups replaced by those that a run saved."""
        try:
            return Config.model_validate(self.model_dump() | groups | {"overrides": ()})
        except ValidationError as error:
            raise HaarbeatError(explain(error)) from error

    @property
    def title(self) -> str:
        return f"{self.name} {self.variant}".strip()

    @property
    def experiment(self) -> str:
        return next((o.split("=")[1] for o in self.overrides if o.startswith("experiment=")), "")

    @property
    def variant(self) -> str:
        """The overrides that the run's name would not show otherwise."""
        named = {"preprocess", "features", "model", "protocol", "seed", *READING_KEYS}
        keys = ((re.split("=", o.lstrip("+~"))[0], o) for o in self.overrides)
        shown = (
            override
            for key, override in keys
            if key.split(".")[0] in RESULT_KEYS and ".".join(key.split(".")[:2]) not in named
        )
        words = [override for override in shown if override != f"cohort={self.cohort.name}"]
        return " ".join([*words, "(nested search)"] if self.choices else words)

    @property
    def name(self) -> str:
        parts = [self.experiment, self.model.name, self.features.name, self.preprocess.name]
        parts += [self.protocol.name, "LEAKING" if self.protocol.leaks else "", f"seed{self.seed}"]
        return "-".join(filter(None, ["SIMULATED" if self.simulated else "", *parts]))

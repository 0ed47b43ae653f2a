"""Hydra's composed settings, checked."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, ValidationError

from haarbeat.analysis.audit import Audit
from haarbeat.analysis.lead_ranking import LeadRanking
from haarbeat.cohorts.download.source import Download
from haarbeat.cohorts.manifest import ManifestCohort
from haarbeat.cohorts.physionet import PhysioNetCohort
from haarbeat.cohorts.simulator import SimulatedCohort
from haarbeat.cohorts.statements import StatementCohort
from haarbeat.core.errors import HaarbeatError, install
from haarbeat.core.settings import Seed, Settings, explain
from haarbeat.core.workers import cores
from haarbeat.evaluation.decision import DecisionRule
from haarbeat.evaluation.protocols import Protocol
from haarbeat.features.sets import Features
from haarbeat.models.spec import Model, Training
from haarbeat.pipeline.config.plan import Plan
from haarbeat.pipeline.config.precedence import restoring
from haarbeat.pipeline.store.workspace import Workspace
from haarbeat.preprocess.windows import Preprocess

Grid = dict[str, list[Any]]
CohortSettings = Annotated[
    PhysioNetCohort | StatementCohort | ManifestCohort | SimulatedCohort,
    Field(discriminator="kind"),
]
# The settings that can change a result. The others say where and how fast it is made.
SCIENCE = {
    *("cohort", "preprocess", "leads", "features"),
    *("model", "train", "protocol", "decision", "seed"),
}
PLUGINS = {
    "hydra/sweeper/optuna": "search",
    "hydra/launcher/submitit_slurm": "cluster",
    "hydra/launcher/submitit_local": "cluster",
}


class Tracking(Settings):
    uri: str | None
    experiment: str = Field(min_length=1)


class Study(Settings):
    train: Grid
    crossvalidate: Grid
    screen: Grid
    transfer: Grid | None = None  # a workspace from an earlier release has none
    audit: Grid


class External(Settings):
    people: PhysioNetCohort
    noise: PhysioNetCohort
    snr_db: tuple[float, ...] = Field(min_length=1)
    noisy_minutes: PositiveFloat


class Config(Settings):
    cohort: CohortSettings
    preprocess: Preprocess
    features: Features
    model: Model
    train: Training
    protocol: Protocol
    decision: DecisionRule
    seed: Seed
    leads: LeadRanking = LeadRanking()
    tsne: bool = False
    audit: Audit
    external: External
    study: Study
    reproduce: Plan | None = None
    run_dir: str | None
    workers: PositiveInt
    fold: NonNegativeInt | None = None
    launcher: str = "joblib"
    tracking: Tracking
    download: Download
    # What the user typed, for naming the run.
    overrides: tuple[str, ...] = Field(exclude=True)

    @property
    def simulated(self) -> bool:
        return isinstance(self.cohort, SimulatedCohort)

    @property
    def affordable_workers(self) -> int:
        return max(1, min(self.workers, cores() // self.train.threads))

    @property
    def marks(self) -> dict[str, bool]:
        """What every record of a result must admit."""
        return {"simulated": self.simulated, "leaks": self.protocol.leaks}

    @property
    def title(self) -> str:
        return f"{self.name} {self.variant}".strip()

    @property
    def experiment(self) -> str:
        return next((o.split("=")[1] for o in self.overrides if o.startswith("experiment=")), "")

    @property
    def variant(self) -> str:
        """The overrides that the run's name would not show otherwise."""
        named = {"preprocess", "features", "model", "protocol", "seed", "cohort.path"}
        keys = ((re.split("=", o.lstrip("+~"))[0], o) for o in self.overrides)
        shown = (o for key, o in keys if key.split(".")[0] in SCIENCE and key not in named)
        return " ".join(o for o in shown if o != f"cohort={self.cohort.name}")

    @property
    def name(self) -> str:
        parts = [self.experiment, self.model.name, self.features.name, self.preprocess.name]
        parts += [self.protocol.name + "-LEAKING" * self.protocol.leaks, f"seed{self.seed}"]
        return "-".join(filter(None, ["SIMULATED" * self.simulated, *parts]))


def check(composed: DictConfig, overrides: Sequence[str]) -> Config:
    with plain_errors():
        values: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
        return Config.model_validate(values | {"overrides": overrides})


def compose(workspace: Workspace, overrides: Sequence[str], planned: Sequence[str] = ()) -> Config:
    """`planned` overrides come from a file, so the presets among them yield to an experiment."""
    before, typed = list(map(quote_path, planned)), list(map(quote_path, overrides))
    with reading(workspace):
        composed = hydra.compose("config", [*before, *typed])
        if restored := restoring(composed, typed):
            composed = hydra.compose("config", [*before, *restored, *typed])
        return check(composed, [*before, *typed])


@contextmanager
def reading(workspace: Workspace) -> Iterator[None]:
    """Within this, Hydra composes from the workspace's settings."""
    GlobalHydra.instance().clear()
    with plain_errors(), hydra.initialize_config_dir(str(workspace.conf), version_base="1.3"):
        yield


def quote_path(override: str) -> str:
    """Paths hold spaces, brackets and accents, which Hydra's grammar takes only in quotes."""
    key, _, value = override.partition("=")
    if key in ("run_dir", "cohort.path") and value not in ("", "null") and value[0] not in "'\"":
        return "{}='{}'".format(key, value.replace("'", "\\'"))
    return override


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn the errors of Hydra, YAML and the checks into short messages."""
    try:
        yield
    except ValidationError as error:
        raise HaarbeatError(explain(error)) from error
    except MissingConfigException as error:
        for plugin, extra in PLUGINS.items():
            if error.missing_cfg_file == plugin:
                raise HaarbeatError(f"{plugin} is not installed: {install(extra)}") from error
        choices = f": choose from {', '.join(error.options)}" if error.options else ""
        wanted = str(error.missing_cfg_file).replace("/", "=")
        raise HaarbeatError(f"there is no {wanted}{choices}") from error
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        if unknown := re.match(r"Could not override '([^']+)'", str(error)):
            cause = f"there is no setting {unknown[1]}"
        else:
            text = re.split(r"\n(?:See https|Config search|\s+full_key)", str(error))[0]
            cause = f"the settings cannot be read: {' '.join(text.split())}"
        raise HaarbeatError(f"{cause}. `haarbeat run --cfg job` shows them all") from error

"""The task function that Hydra calls for each job, with whichever launcher."""

from contextlib import chdir, suppress
from dataclasses import dataclass, field
from multiprocessing import current_process
from pathlib import Path

import hydra
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.workers import become_worker
from haarbeat.pipeline.config.composing import check, resolved
from haarbeat.pipeline.config.precedence import PartialKeys, restoring
from haarbeat.pipeline.launch.hydra_job import HydraJob
from haarbeat.pipeline.launch.jobs import JobFolder, run_and_report, work
from haarbeat.pipeline.launch.local import run_locally
from haarbeat.pipeline.launch.planning import Plan
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import Workspace


@dataclass
class Task:
    workspace: Workspace
    jobs: JobFolder
    partial_keys: PartialKeys
    first_number: int = 0  # a nested search calls Hydra once per fold, and Hydra counts from 0
    start: Path = field(default_factory=Path.cwd)  # typed paths are relative to this folder
    plans: list[Plan] = field(default_factory=list)  # of jobs that can be repeated without Hydra
    error: HaarbeatError | None = None  # of a single run, kept from Hydra, which would add a line

    def __call__(self, composed: DictConfig) -> float:
        """Run one job. Return the loss that a search minimises."""
        if "Loky" in current_process().name:  # a worker of Hydra's joblib launcher
            become_worker()
        state = HydraConfig.get()
        if (overrides := self.partial_keys.for_job(state.overrides.task)) is None:
            return 0

        def make_setup() -> Setup:
            settings = _final_settings(composed, state, overrides)
            return Setup(self.workspace, check(self.workspace, settings, overrides))

        with chdir(self.start):
            if state.mode != RunMode.MULTIRUN:
                try:
                    self.jobs.post(0, work(make_setup()))
                except HaarbeatError as error:
                    if state.callbacks:  # they must see that the job failed
                        raise
                    self.error = error
                return 0
            number = self.first_number + int(state.job.num)
            return run_and_report(self.jobs, number, overrides, make_setup)

    def schedule(self, hydra_jobs: list[HydraJob]) -> list[JobReturn]:
        """For the pool launcher: run side by side all jobs whose settings are known in advance."""
        numbered = {self.first_number + job.number: job for job in hydra_jobs}
        plans = [plan for number, job in numbered.items() if (plan := self._plan(number, job))]
        states = [job.config.hydra for job in hydra_jobs]
        if all(
            one.sweeper._target_.endswith(".BasicSweeper") and not one.callbacks for one in states
        ):
            self.plans += plans
        with chdir(self.start):
            results = run_locally(self.workspace, self.jobs, plans, numbered)
        return [results.get(number) or job.run(self) for number, job in numbered.items()]

    def _plan(self, number: int, job: HydraJob) -> Plan | None:
        state = job.config.hydra
        settings = OmegaConf.masked_copy(job.config, [key for key in job.config if key != "hydra"])  # type: ignore[misc]
        if state.job.env_set or state.job.chdir or "${hydra" in str(settings):
            return None  # its settings may differ once Hydra has entered the job
        if (overrides := self.partial_keys.for_job(state.overrides.task)) is None:
            return None
        with suppress(HaarbeatError):  # the job will report this error when it runs
            values = resolved(_final_settings(settings, state, overrides))
            return {"number": number, "overrides": overrides, "values": values}
        return None


def _final_settings(composed: DictConfig, state: HydraConf, overrides: list[str]) -> DictConfig:
    """Compose again if an override was dropped, or an experiment has changed a typed preset."""
    if overrides != list(state.overrides.task):
        composed = hydra.compose(state.job.config_name, overrides)
    if state.runtime.choices.get("experiment") and (restored := restoring(composed, overrides)):
        composed = hydra.compose(state.job.config_name, [*restored, *overrides])
    return composed

"""Every Hydra program imports this file at its start, so haarbeat is imported only on a launch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hydra.core.config_store import ConfigStore
from hydra.core.utils import JobReturn, configure_log, setup_globals
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, open_dict


@dataclass
class PoolLauncherConf:
    _target_: str = "hydra_plugins.haarbeat_pool.launcher.PoolLauncher"


ConfigStore.instance().store("pool", PoolLauncherConf, "hydra/launcher", provider="haarbeat")


class PoolLauncher(Launcher):
    """Runs a sweep's jobs side by side on this machine.

    A task function may have a method `schedule(jobs)`, which then decides the order of the jobs and
    the number of workers. `haarbeat run` uses it to share work between jobs.
    """

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.context, self.task_function, self.config = hydra_context, task_function, config

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> Sequence[JobReturn]:
        from haarbeat.core.pool import Pool
        from haarbeat.core.workers import cores
        from haarbeat.pipeline.launch.hydra_job import HydraJob

        setup_globals()
        configure_log(self.config.hydra.hydra_logging, self.config.hydra.verbose)
        Path(self.config.hydra.sweep.dir).mkdir(parents=True, exist_ok=True)
        jobs = [
            HydraJob(self.context, self._compose(overrides, number))
            for number, overrides in enumerate(job_overrides, initial_job_idx)
        ]
        if schedule := getattr(self.task_function, "schedule", None):
            return schedule(jobs)
        results = dict(Pool(cores()).run([partial(job.run, self.task_function) for job in jobs]))
        return [results[position] for position in range(len(jobs))]

    def _compose(self, overrides: Sequence[str], number: int) -> DictConfig:
        config = self.context.config_loader.load_sweep_config(self.config, list(overrides))
        with open_dict(config):
            config.hydra.job.id = config.hydra.job.num = number
        return config

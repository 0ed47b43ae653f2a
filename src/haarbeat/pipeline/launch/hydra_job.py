"""One job that the pool launcher has composed, ready to run in any process."""

from dataclasses import dataclass
from typing import Any

from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, run_job, setup_globals
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


@dataclass
class HydraJob:
    context: HydraContext
    config: DictConfig  # with its `hydra` node

    @property
    def number(self) -> int:
        return int(self.config.hydra.job.num)

    def run(self, task_function: TaskFunction) -> JobReturn:
        """Call the function as Hydra does: with its callbacks, logging and environment."""
        folder = "hydra.sweep.dir", "hydra.sweep.subdir"
        return run_job(task_function, self.config, *folder, self.context)

    # A worker that was not forked gets the job by pickle, and needs Hydra's global state too.
    def __getstate__(self) -> tuple[Any, ...]:
        return self.context, self.config, Singleton.get_state()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.context, self.config, singletons = state
        Singleton.set_state(singletons)
        setup_globals()

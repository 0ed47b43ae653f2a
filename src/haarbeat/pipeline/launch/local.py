"""A sweep's jobs on this machine's cores."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.pool import Pool
from haarbeat.core.progress import muted, progress, say
from haarbeat.models.spec import Model
from haarbeat.pipeline.config.composing import validate
from haarbeat.pipeline.launch.jobs import JobFolder, Outcome, failure, reported, work
from haarbeat.pipeline.launch.planning import Planned
from haarbeat.pipeline.run.experiment import run_experiment
from haarbeat.pipeline.run.folds import make_folds
from haarbeat.pipeline.run.learner import fit_folds
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.cache import Entry
from haarbeat.pipeline.store.workspace import Workspace

BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
LINE = "{desc} after {elapsed}, {remaining} left"


@dataclass(frozen=True)
class Job:
    number: int
    values: dict[str, Any]
    setup: Setup  # with its cohort and its weights

    def task(self, jobs: JobFolder) -> Callable[[], Outcome]:
        """It holds no class of a user's, which a new worker would not find."""
        setup, config = self.setup, self.setup.config
        settings = self.values, list(config.overrides), config.model, setup.cohort()
        return partial(_run, setup.workspace, jobs, self.number, *settings)

    @property
    def effort(self) -> float:
        """A guess, for the order of the jobs and the time left."""
        config = self.setup.config
        fits = 1 if config.fold is not None else 1 + (config.protocol.folds or 0)
        return fits * (2 + config.train.max_epochs / 10 if config.model.kind == "network" else 1)


def run_locally(
    workspace: Workspace, jobs: JobFolder, planned: list[Planned], workers: int | None
) -> None:
    """The jobs report to their folder. Without `workers`, their own settings say how many."""
    ready = list(_made_ready(workspace, jobs, planned))
    stored = {
        job.number
        for job in ready
        if Entry.of(workspace.cache, run_experiment, job.setup).folder.exists()
    }
    cached = [job for job in ready if job.number in stored]
    # The slowest first, so that no worker ends alone. People tend to list the simplest first.
    new = sorted((job for job in ready if job.number not in stored), key=lambda job: job.effort)
    new.reverse()
    efforts = dict.fromkeys(stored, 0.0) | {job.number: job.effort for job in new}
    shape = {"bar_format": BAR if sys.stderr.isatty() else LINE, "disable": len(ready) < 2}
    title, finished = f"0 of {len(ready)} jobs", 0
    with progress(None, title, total=sum(efforts.values()), smoothing=0, **shape) as bar:
        pool = _pool(jobs, new, workers, partial(bar.update, 0))
        for group, runner in ((cached, Pool(1)), (new, pool)):
            with closing(runner.run([job.task(jobs) for job in group])) as done:
                for _ in group:
                    with muted() if len(ready) > 1 else nullcontext():
                        position, outcome = next(done)
                    job, finished = group[position], finished + 1
                    bar.set_description_str(f"{finished} of {len(ready)} jobs", refresh=False)
                    bar.update(efforts[job.number])
                    state = "failed" if "error" in outcome else "done"
                    say(f"[{finished}/{len(ready)}] {state}: {job.setup.config.title}")
                list(done)  # the pool ends, and passes on its last warnings


def _made_ready(workspace: Workspace, jobs: JobFolder, planned: list[Planned]) -> Iterator[Job]:
    """A cohort is fetched and checked once, however many jobs study it."""
    cohorts: dict[str, Cohort] = {}
    for plan in planned:
        number, values, overrides = plan["number"], plan["values"], plan["overrides"]
        try:
            setup = Setup(workspace, validate(workspace, values, overrides)).settled()
            if (read := repr([setup.config.cohort, setup.fetcher])) not in cohorts:
                cohorts[read] = setup.cohort()
        except Exception as error:
            jobs.post(number, failure(f"job {number}", error, overrides))
        else:
            yield Job(number, values, setup.with_cohort(cohorts[read]))


def _pool(jobs: JobFolder, new: list[Job], workers: int | None, tick: Callable[[], Any]) -> Pool:
    if len(new) < 2:
        return Pool(1)  # the one run's folds take the workers instead
    setups = [job.setup for job in reversed(new)]
    workers = workers or min(setup.config.affordable_workers for setup in setups)
    threads = max(setup.config.train.threads for setup in setups)
    head_start = [partial(_featurise, setup) for setup in setups]
    head_start += [partial(_fit, setup) for setup in setups if _fits_without_torch(setup)]
    return Pool(workers, threads, partial(_preload, jobs, setups), head_start, tick)


def _preload(jobs: JobFolder, setups: list[Setup]) -> None:
    with suppress(HaarbeatError):  # each job will say that MLflow is down
        jobs.parent(setups[0].workspace, setups[0].config)
    for module in ("execute", "outputs"):
        import_module(f"haarbeat.pipeline.run.{module}")
    for setup in setups:
        setup.learner.preload()


def _featurise(setup: Setup) -> None:
    setup.data()


def _fits_without_torch(setup: Setup) -> bool:
    config = setup.config
    return config.model.kind == "estimator" and config.fold is None and not config.leads.by


def _fit(setup: Setup) -> None:
    data, learner = setup.data(), setup.learner
    fit_folds(data, make_folds(data, setup.config.protocol, learner.model), learner)


def _run(
    workspace: Workspace,
    jobs: JobFolder,
    number: int,
    values: dict[str, Any],
    overrides: list[str],
    model: Model,
    cohort: Cohort,
) -> Outcome:
    def run() -> Outcome:
        config = validate(workspace, values, overrides).model_copy(update={"model": model})
        parent = jobs.parent(workspace, config)
        return work(Setup(workspace, config).with_cohort(cohort), parent, number)

    return reported(jobs, number, overrides, run)

"""A sweep's jobs on this machine's cores, in the order that finishes soonest."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

from hydra.core.utils import JobReturn, JobStatus

from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.pool import Pool
from haarbeat.core.progress import muted, progress, say
from haarbeat.models.spec import Model
from haarbeat.pipeline.config.composing import validate
from haarbeat.pipeline.launch.hydra_job import HydraJob
from haarbeat.pipeline.launch.jobs import JobFolder, run_and_report
from haarbeat.pipeline.launch.planning import Plan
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
    plan: Plan
    setup: Setup  # with its cohort and its starting weights

    @property
    def number(self) -> int:
        return int(self.plan["number"])

    @property
    def effort(self) -> float:
        """A rough cost, for the order of the jobs and the time left."""
        config = self.setup.config
        fits = 1 if config.fold is not None else 1 + (config.protocol.folds or 0)
        return fits * (2 + config.train.max_epochs / 10 if config.model.kind == "network" else 1)

    def is_cached(self) -> bool:
        return Entry.of(self.setup.workspace.cache, run_experiment, self.setup).folder.exists()

    def task(self, jobs: JobFolder, hydra_job: HydraJob | None) -> Callable[[], JobReturn]:
        """The task holds plain settings, since a new worker would not find a user's classes."""
        setup = self.setup
        make = partial(_setup, setup.workspace, self.plan, setup.config.model, setup.cohort())
        work = partial(run_and_report, jobs, self.number, self.plan["overrides"], make)
        return partial(_run, work, hydra_job)


def run_locally(
    workspace: Workspace,
    jobs: JobFolder,
    plans: list[Plan],
    hydra_jobs: Mapping[int, HydraJob] | None = None,
) -> dict[int, JobReturn]:
    """Run the planned jobs, which report to their folder. Return their results by job number.

    Without `hydra_jobs`, the plans come from the cache, and the jobs do not go through Hydra.
    """
    hydra_jobs, results = hydra_jobs or {}, {}
    ready = []
    for plan, found in zip(plans, _setups(workspace, plans), strict=True):
        if isinstance(found, Setup):
            ready.append(Job(plan, found))
        else:
            report = partial(run_and_report, jobs, plan["number"], plan["overrides"], found)
            results[plan["number"]] = _run(report, hydra_jobs.get(plan["number"]))
            _ = results[plan["number"]].return_value  # raises an error that stops the sweep
    stored = {job.number for job in ready if not jobs.searching and job.is_cached()}
    cached = [job for job in ready if job.number in stored]
    # The slowest start first, so that no worker ends alone. People tend to list those last.
    new = sorted((job for job in ready if job.number not in stored), key=lambda job: job.effort)
    new.reverse()
    efforts = dict.fromkeys(stored, 0.0) | {job.number: job.effort for job in new}
    shape = {"bar_format": BAR if sys.stderr.isatty() else LINE, "disable": len(ready) < 2}
    title, finished = f"0 of {len(ready)} jobs", 0
    with progress(None, title, total=sum(efforts.values()), smoothing=0, **shape) as bar:
        pool = _pool(jobs, new, partial(bar.update, 0))
        for group, runner in ((cached, Pool(1)), (new, pool)):
            tasks = [job.task(jobs, hydra_jobs.get(job.number)) for job in group]
            with closing(runner.run(tasks)) as done:
                for _ in group:
                    with muted() if len(ready) > 1 or jobs.searching else nullcontext():
                        position, result = next(done)
                    job, finished = group[position], finished + 1
                    results[job.number] = result
                    bar.set_description_str(f"{finished} of {len(ready)} jobs", refresh=False)
                    bar.update(efforts[job.number])
                    say(_status(jobs, job, result.return_value, f"[{finished}/{len(ready)}]"))
                list(done)  # the pool ends, and passes on its last warnings
    return results


def _status(jobs: JobFolder, job: Job, loss: float, count: str) -> str:
    title = job.setup.config.title
    if "error" in jobs.outcome(job.number):
        return f"{count} failed: {title}"
    if jobs.searching:
        return f"trial {job.number}, validation loss {loss:.4f}: {title}"
    return f"{count} done: {title}"


def _setups(workspace: Workspace, plans: list[Plan]) -> Iterator[Setup | Callable[[], Setup]]:
    """Yield each plan's setup, or a function that raises its error. A cohort is checked once."""
    cohorts: dict[str, Cohort] = {}
    for plan in plans:
        try:
            config = validate(workspace, plan["values"], plan["overrides"])
            setup = Setup(workspace, config).settled()
            if (read := repr([config.cohort, setup.fetcher])) not in cohorts:
                cohorts[read] = setup.cohort()
        except Exception as error:
            yield partial(_raise, error)
        else:
            yield setup.with_cohort(cohorts[read])


def _raise(error: Exception) -> Setup:
    raise error


def _pool(jobs: JobFolder, new: list[Job], tick: Callable[[], Any]) -> Pool:
    if len(new) < 2:
        return Pool(1)  # the one run's folds use the workers instead
    setups = [job.setup for job in reversed(new)]
    workers = min(setup.config.affordable_workers for setup in setups)
    threads = max(setup.config.train.threads for setup in setups)
    head_start: list[Callable[[], object]] = [setup.data for setup in setups]
    if not jobs.searching:
        head_start += [partial(_fit, setup) for setup in setups if _fits_without_torch(setup)]
    return Pool(workers, threads, partial(_preload, jobs, setups), head_start, tick)


def _preload(jobs: JobFolder, setups: list[Setup]) -> None:
    with suppress(HaarbeatError):  # each job will report it
        jobs.parent(setups[0].workspace, setups[0].config)
    for module in ("execute", "outputs"):
        import_module(f"haarbeat.pipeline.run.{module}")
    for setup in setups:
        setup.learner.preload()


def _fits_without_torch(setup: Setup) -> bool:
    config = setup.config
    return config.model.kind == "estimator" and config.fold is None and not config.leads.by


def _fit(setup: Setup) -> None:
    data, learner = setup.data(), setup.learner
    fit_folds(data, make_folds(data, setup.config.protocol, learner.model), learner)


def _setup(workspace: Workspace, plan: Plan, model: Model, cohort: Cohort) -> Setup:
    config = validate(workspace, plan["values"], plan["overrides"])
    return Setup(workspace, config.model_copy(update={"model": model})).with_cohort(cohort)


def _run(work: Callable[[], float], hydra_job: HydraJob | None) -> JobReturn:
    if hydra_job:
        return hydra_job.run(lambda _: work())
    result = JobReturn(status=JobStatus.COMPLETED)
    result.return_value = work()
    return result

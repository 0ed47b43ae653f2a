"""The runs that are left to make once jobs have trained their folds, or a search has chosen."""

from collections.abc import Callable, Sequence
from functools import partial

from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.launch.jobs import Outcome, failure, work
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import Workspace


def assemble_runs(workspace: Workspace, outcomes: list[Outcome]) -> list[Outcome]:
    """Make each run whose folds were jobs. The fits are in the cache."""
    parents = {tuple(job["whole"]): job["parent"] for job in outcomes if "whole" in job}
    return [
        finish_run(workspace, partial(compose, workspace, line), line, parents[line], number)
        for number, line in enumerate(parents)
    ]


def finish_run(
    workspace: Workspace,
    make_config: Callable[[], Config],
    overrides: Sequence[str],
    parent: Outcome,
    number: int = 0,
) -> Outcome:
    try:
        return work(Setup(workspace, make_config()), parent, number)
    except Exception as error:
        return failure(f"run {number}", error, overrides)

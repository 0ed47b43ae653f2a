"""The runs that are left to test once the jobs of a search, or of single folds, have trained."""

from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say
from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.launch.jobs import Outcome, failure, work
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import Workspace


def conclude(workspace: Workspace, outcomes: list[Outcome]) -> list[Outcome]:
    trained = [outcome for outcome in outcomes if "whole" in outcome]
    if trained and "validation_loss" in trained[0]:
        trained = [_best(trained)]
    parents = {tuple(outcome["whole"]): outcome["parent"] for outcome in trained}
    return [_test(workspace, n, line, parents[line]) for n, line in enumerate(parents)]


def _test(workspace: Workspace, number: int, line: tuple[str, ...], parent: Outcome) -> Outcome:
    try:
        return work(Setup(workspace, compose(workspace, line)), parent, number)
    except Exception as error:
        return failure(f"run {number}", error, line)


def _best(trials: list[Outcome]) -> Outcome:
    import pandas as pd

    from haarbeat.core.tables import write_csv

    settings = pd.DataFrame(dict(o.partition("=")[::2] for o in trial["whole"]) for trial in trials)
    scores = pd.DataFrame(trials).filter(like="validation_")
    file = Path(trials[0]["parent"]["folder"]) / "trials.csv"
    write_csv(file, settings.loc[:, settings.nunique() > 1].join(scores))
    best = min(trials, key=lambda trial: trial["validation_loss"])
    if any(set(best["tested"]) & set(trial["seen"]) for trial in trials):
        raise HaarbeatError(
            "the trials split the patients in different ways, so none can be tested: search only "
            f"over settings that keep the split. The trials are in {file}"
        )
    say("Testing the trial with the least validation loss")
    return best

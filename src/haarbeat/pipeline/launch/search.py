"""A search with Hydra's Optuna sweeper, in which no test patient has a say.

With cross-validation the search is nested. Each fold has a search of its own, on validation
patients drawn from that fold's training patients, and is then tested with the settings it chose.
One more search, with no patient held out, chooses the settings of the model that the run keeps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
from hydra.core.override_parser.overrides_parser import OverridesParser

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say
from haarbeat.pipeline.config.composing import compose, quote_path
from haarbeat.pipeline.config.schema import Choice, Config
from haarbeat.pipeline.launch.command_line import CommandLine
from haarbeat.pipeline.launch.conclusion import finish_run
from haarbeat.pipeline.launch.jobs import JobFolder, Outcome
from haarbeat.pipeline.launch.overview import Tables, write_tables
from haarbeat.pipeline.store.workspace import Workspace

PER_FOLD = ("features", "model", "train", "decision")  # the groups that may differ between folds


@dataclass(frozen=True)
class Search:
    keys: list[str]  # of the settings that are searched
    default_ranges: list[str]  # the model's own, as overrides
    nested: bool

    @classmethod
    def of(cls, line: CommandLine) -> "Search":
        """The ranges are those typed, with those of the sweeper or else those of the model."""
        assert line.fixed
        settings, typed = line.fixed, {_key(override) for override in line.overrides}
        configured = settings.hydra.sweeper.params or {}
        defaults = {} if configured or "model" in line.swept else settings.model.get("ranges") or {}
        ranges = [f"{key}={text}" for key, text in {**configured, **defaults}.items()]
        ranges = [override for override in ranges if _key(override) not in typed]
        parsed = OverridesParser.create().parse_overrides(ranges)
        keys = [one.key_or_group for one in parsed if one.is_sweep_override()] + line.swept
        search = cls(keys, ranges if defaults else [], bool(settings.protocol.get("folds")))
        custom = settings.hydra.sweeper.search_space or settings.hydra.sweeper.custom_search_space
        if not keys and (search.nested or not custom):
            raise HaarbeatError(
                f"there is nothing to search, since model={settings.model.name} has no ranges left:"
                " give one, such as 'train.learning_rate=tag(log, interval(0.0001, 0.01))'"
            )
        if search.nested and settings.get("tsne"):
            raise HaarbeatError("tsne cannot be drawn after a nested search: set tsne=false")
        if "fold" in typed:
            raise HaarbeatError("a search goes through the folds by itself: leave out fold")
        if search.nested and (shared := [k for k in keys if k.split(".")[0] not in PER_FOLD]):
            raise HaarbeatError(
                f"{shared[0]} must be the same in every fold, so a nested search cannot choose it. "
                f"Search only settings of {', '.join(PER_FOLD)}, or use protocol=holdout"
            )
        return search

    def rounds(self, jobs: JobFolder) -> Iterator[list[str]]:
        """Yield the further overrides for each call of the sweeper."""
        if not self.nested:
            yield self.default_ranges
            return
        fold, count = 0, 1
        while fold < count:
            is_last = fold == count - 1 and fold > 0
            say("Searching for the final model" if is_last else f"Searching inside fold {fold}")
            yield [*self.default_ranges, f"++fold={fold}"]
            count = max((job.get("folds", 0) for job in jobs.read("job")), default=0)
            fold += 1

    def conclude(self, workspace: Workspace, jobs: JobFolder) -> tuple[list[Outcome], Tables]:
        """Test the best trial of each fold. Return that run's outcome, and the search's tables."""
        if not (trials := [job for job in jobs.read("job") if "validation_loss" in job]):
            return [], {}
        parent, tables = trials[0]["parent"], {"trials": self._table(trials)}
        folds = [[t for t in trials if t["fold"] == n] for n in range(trials[0]["folds"])]
        # Written at once, so that the trials can be seen even if the rest fails.
        (file,) = write_tables(Path(parent["folder"]), tables)
        best = [_best(own, file) for own in folds]
        say("Testing the settings with the lowest validation loss")
        if self.nested:
            tables["choices"] = self._table(best)
            make_config = partial(self._nested_config, workspace, best, jobs)
        else:
            make_config = partial(compose, workspace, best[0]["settings"])
        return [finish_run(workspace, make_config, best[-1]["settings"], parent)], tables

    def _nested_config(self, workspace: Workspace, best: list[Outcome], jobs: JobFolder) -> Config:
        configs = [compose(workspace, trial["settings"]) for trial in best]
        choices = tuple(
            Choice(chosen=self._chosen(trial), **{group: getattr(own, group) for group in PER_FOLD})
            for trial, own in zip(best, configs, strict=True)
        )
        overrides = tuple(quote_path(o) for o in jobs.typed if not o.startswith("hydra/"))
        return configs[-1].model_copy(update={"choices": choices, "overrides": overrides})

    def _chosen(self, trial: Outcome) -> dict[str, str]:
        values = {_key(override): override.partition("=")[2] for override in trial["settings"]}
        return {key: values[key] for key in self.keys or values if key in values}

    def _table(self, trials: list[Outcome]) -> pd.DataFrame:
        table = pd.DataFrame(map(self._chosen, trials))
        if self.nested:
            folds = ["final" if t["fold"] == t["folds"] - 1 else t["fold"] for t in trials]
            table.insert(0, "fold", folds)
        return table.join(pd.DataFrame(trials).filter(like="validation_"))


def _best(trials: list[Outcome], file: Path) -> Outcome:
    if not trials:
        raise HaarbeatError(f"every trial of one fold failed. The other trials are in {file}")
    best = min(trials, key=lambda trial: trial["validation_loss"])
    if any(set(best["tested"]) & set(trial["seen"]) for trial in trials):
        raise HaarbeatError(
            "the trials split the patients in different ways, so none can be tested: search only "
            f"over settings that keep the split. The trials are in {file}"
        )
    return best


def _key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")

"""A grid of conf/study, as settings and as a sweep."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.config.schema import RESULT_KEYS, Config
from haarbeat.pipeline.config.study import Grid
from haarbeat.pipeline.store.workspace import Workspace

LOCAL_LAUNCHERS = ("pool", "joblib")  # an earlier conf/config.yaml names joblib


@dataclass(frozen=True)
class Grids:
    """Expands grids under the user's overrides, which win over a grid's values."""

    workspace: Workspace
    overrides: Sequence[str]
    of_the_study: bool = True  # whether the grids run on the study's cohort

    @cached_property
    def config(self) -> Config:
        """The settings without any grid."""
        return compose(self.workspace, self.overrides)

    @property
    def split_is_given(self) -> bool:
        return self.of_the_study and self.config.protocol.name == "given"

    def for_other_cohorts(self) -> "Grids":
        """Return the same, without the overrides that only suit the study's cohort."""
        groups = ["cohort", "preprocess", "leads", *(["protocol"] if self.split_is_given else [])]
        kept = [override for override in self.overrides if _group(override) not in groups]
        return Grids(self.workspace, kept, of_the_study=False)

    def configs(self, grid: Grid) -> list[Config]:
        """Return the settings of every combination of the grid's values."""
        choices = [[f"{key}={value}" for value in values] for key, values in self._open(grid)]
        return [compose(self.workspace, [*self.overrides, *one]) for one in product(*choices)]

    def validation_config(self, cohort: str) -> Config:
        """Return the settings that score a model on the whole of another cohort."""
        kept = [o for o in self.overrides if _group(o) not in {*RESULT_KEYS, "experiment"}]
        typed = (*kept, f"cohort={cohort}")
        config = compose(self.workspace, [*typed, "protocol=holdout"])
        return config.model_copy(update={"overrides": typed})

    def sweep(self, grid: Grid, folder: Path) -> None:
        """Run every combination into a subfolder of `folder`."""
        from haarbeat.pipeline.launch.sweep import launch  # the first three stages need none of it

        line = [f"{key}={','.join(values)}" for key, values in self._open(grid)]
        if self.config.launcher not in LOCAL_LAUNCHERS:
            line.append(f"hydra/launcher={self.config.launcher}")
        line = ["-m", *self.overrides, *line, f"run_dir={folder}"]
        if failures := launch(self.workspace, line)[1]:
            raise HaarbeatError(failures)

    def _open(self, grid: Grid) -> list[tuple[str, list[str]]]:
        """Return the keys that no override has fixed, with their values as they would be typed."""
        if self.split_is_given:  # any other protocol would train on the cohort's test patients
            grid = {key: grid[key] for key in grid if _group(key) != "protocol"}
            grid |= {"protocol": ["given"]}
        fixed = {override.split("=")[0] for override in self.overrides}
        return [
            (key, ["null" if value is None else str(value) for value in values])
            for key, values in grid.items()
            if key not in fixed
        ]


def _group(override: str) -> str:
    return re.split(r"[.=]", override.lstrip("+~"))[0]

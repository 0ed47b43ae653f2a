"""The stages of dvc.yaml. Each fills one folder under results/, by way of the shared cache."""

import os
import re
import shutil
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from math import prod
from pathlib import Path

from haarbeat.cohorts.cohort import Cohort
from haarbeat.cohorts.download.transport import MissingFileError
from haarbeat.core.code import users_modules
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import digest, write_text
from haarbeat.core.progress import say, warn
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.config.schema import Config, Grid
from haarbeat.pipeline.launch.sweep import launch
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.cache import share
from haarbeat.pipeline.store.keys import SEAL, content
from haarbeat.pipeline.store.watched import watch
from haarbeat.pipeline.store.workspace import Workspace

REPORTED = (
    *("train", "crossvalidate", "screen", "transfer"),
    *("rhythm", "audit", "external", "reproduce"),
)
SIMULATED_RHYTHM: Grid = {"experiment": ["rhythm"], "cohort": ["simulated_beats"]}


class Stages:
    def __init__(self, workspace: Workspace, overrides: Sequence[str], out: str | None) -> None:
        self.workspace, self.overrides = workspace, list(overrides)
        self.config = compose(workspace, overrides)
        self.setup = Setup(workspace, self.config)
        self.results = workspace.root / out if out else workspace.results(self.config.simulated)

    def run(self, name: str) -> None:
        """Replace the stage's folder, and only once the stage has succeeded."""
        watch(self.workspace.root, name, self._files_read(name))
        folder, draft = self.results / name, self.results / f".{name}"
        # After `dvc pull`, earlier stages' outputs stand in for the cache.
        for seal in self.results.glob(f"[!.]*/*/{SEAL}"):
            share(seal.parent, self.workspace.cache)
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        try:
            getattr(self, name)(draft)
            if self.config.simulated:
                write_text(draft / "SIMULATED", "Made from simulated data.\n")
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    @cached_property
    def cohort(self) -> Cohort:
        return self.setup.cohort()

    def fetch(self, out: Path) -> None:
        """Downloads stay under data/raw, since DVC deletes a stage's outputs before it reruns."""
        watched = self.workspace.root / "data" / "cohort"
        own = (record.path for record in self.cohort.records if record.own_file)
        if any(watched not in path.parents for path in own):
            warn("DVC watches only data/cohort: add your files to fetch's deps in dvc.yaml")
        write_csv(out / "records.csv", self.cohort.table())
        # Later stages depend on this folder, so it must change with anything in the cohort.
        write_text(out / "digest.txt", digest([content(self.cohort), self.cohort.digest]) + "\n")
        write_text(out / "missing.txt", "".join(f"{name}\n" for name in self.cohort.missing))
        say(f"{self.cohort.name}: {self.cohort.coverage()}")

    def prepare(self, out: Path) -> None:
        for setup in self._variants("preprocess"):
            data = setup.windows(self.cohort)
            for shard in data.shards:
                share(shard.folder, out)
            name, rejects = data.preprocess.name, data.rejects
            write_csv(out / f"rejects-{name}.csv", rejects)
            say(f"{name}: kept {rejects.kept.sum():,} of {rejects.windows.sum():,} windows")

    def features(self, out: Path) -> None:
        for setup in self._variants("preprocess", "features"):
            for file in setup.data(self.cohort).feature_files:
                share(file.parent, out)

    def train(self, out: Path) -> None:
        self._sweep(self.config.study.train, out)

    def evaluate(self, out: Path) -> None:
        from haarbeat.report.summary import summarise

        print(summarise(Run.under(self.results / "train"), out))

    def crossvalidate(self, out: Path) -> None:
        self._sweep(self.config.study.crossvalidate, out)

    def screen(self, out: Path) -> None:
        self._sweep(self.config.study.screen, out)

    def transfer(self, out: Path) -> None:
        if self.config.study.transfer is None:
            return say("the stage transfer is left out, since conf/study has no grid for it")
        self._sweep(self.config.study.transfer, out)

    def rhythm(self, out: Path) -> None:
        """Its experiments bring their own cohorts, whichever the other stages study."""
        if (grid := self.config.study.rhythm) is None:
            return say("the stage rhythm is left out, since conf/study has no grid for it")
        grid = SIMULATED_RHYTHM if self.config.simulated else grid
        own = self._without("cohort", "preprocess", "leads")
        try:
            for config in own._configs(grid):
                Setup(self.workspace, config).cohort()
        except MissingFileError as error:
            return warn(f"the stage rhythm is left out, as {error}")
        own._sweep(grid, out)

    def audit(self, out: Path) -> None:
        from haarbeat.pipeline.commands.audit import audit

        for number, config in enumerate(self._configs(self.config.study.audit)):
            result, _ = audit(
                Setup(self.workspace, config), out / f"{number:02}-{config.preprocess.name}"
            )
            print(f"\nAudit of {config.preprocess.name}:", *result["findings"], sep="\n")

    def external(self, out: Path) -> None:
        from haarbeat.pipeline.commands.external import external
        from haarbeat.report.findings import external_text

        if self.config.simulated:
            return say("external cohorts and real noise are left out for simulated data")
        # A workspace from an earlier release has no runs of transfer.
        transferred = sorted(self.results.glob("transfer/*/run.json"))
        runs = Run.under(self.results / "screen") + [Run.load(file.parent) for file in transferred]
        for run in runs:
            print(external_text(external(self.setup, run, out / run.folder.name, trust_code=True)))

    def report(self, out: Path) -> None:
        from haarbeat.pipeline.commands.report import report

        folders = [self.results / name for name in REPORTED if (self.results / name).is_dir()]
        report(self.setup, folders or [self.results / "train"], out)
        print(f"The report is {self.results / 'report' / 'report.html'}")

    def _without(self, *groups: str) -> "Stages":
        """With no override of these groups."""
        kept = [o for o in self.overrides if re.split(r"[.=]", o.lstrip("+~"))[0] not in groups]
        return Stages(self.workspace, kept, str(self.results))

    def _variants(self, *groups: str) -> list[Setup]:
        grid = {key: values for key, values in self.config.study.train.items() if key in groups}
        return [Setup(self.workspace, config) for config in self._configs(grid)]

    def _configs(self, grid: Grid) -> list[Config]:
        choices = [
            [f"{key}={_typed(v)}" for v in values] for key, values in self._open(grid).items()
        ]
        lines = [[*self.overrides, *choice] for choice in product(*choices)]
        return [compose(self.workspace, line) for line in lines]

    def _files_read(self, name: str) -> list[Path]:
        """The presets, code and weights that a stage reads, which dvc.yaml may not list yet."""
        if not os.environ.get("DVC_STAGE"):
            return []
        conf, files = self.workspace.conf, []
        if grid := getattr(self.config.study, name, None):
            configs = self._configs(grid)
            targets = [target for config in configs for target in config.targets]
            if name == "audit":
                targets += [p.target or "" for c in configs for p in c.audit.probes.values() if p]
            for config in configs:
                if config.model.weights and Path(config.model.weights).expanduser().exists():
                    files += Setup(self.workspace, config).settled().config.model.starting_files()
        elif name == "features":
            targets = [one.config.features.target or "" for one in self._variants("features")]
        else:
            return []
        files += [
            *conf.glob("study/*.yaml"),
            *(conf.glob("audit/*.yaml") if name == "audit" else ()),
        ]
        return files + [f for target in targets if target for f in users_modules(target).values()]

    def _open(self, grid: Grid) -> Grid:
        """The grid, less what an override has fixed."""
        fixed = {override.split("=")[0] for override in self.overrides}
        return {key: values for key, values in grid.items() if key not in fixed}

    def _sweep(self, grid: Grid, out: Path) -> None:
        swept = [
            f"{key}={','.join(map(_typed, values))}" for key, values in self._open(grid).items()
        ]
        launcher = [f"hydra/launcher={self.config.launcher}"]
        if self.config.launcher == "joblib":
            launcher.append(f"hydra.launcher.n_jobs={self.config.affordable_workers}")
            if prod(map(len, self._open(grid).values())) == 1:
                launcher = []  # the one run's folds take the workers instead
        line = ["-m", *self.overrides, *swept, *launcher, f"run_dir={out}"]
        if failures := launch(self.workspace, line)[1]:
            raise HaarbeatError(failures)


def _typed(value: object) -> str:
    """The value as it would be typed in an override."""
    return "null" if value is None else str(value)

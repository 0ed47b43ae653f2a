"""The stages of dvc.yaml. Each fills one folder under results/, by way of the shared cache."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from haarbeat.cohorts.cohort import Cohort
from haarbeat.cohorts.download.servers import UnfinishedError
from haarbeat.cohorts.download.transport import CertificateError, MissingFileError
from haarbeat.core.errors import OfflineError
from haarbeat.core.files import digest, write_text
from haarbeat.core.progress import say, warn
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.study import Grid
from haarbeat.pipeline.run.fetching import Fetcher
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.cache import share
from haarbeat.pipeline.store.keys import SEAL, content
from haarbeat.pipeline.store.output import Output
from haarbeat.pipeline.store.workspace import Workspace
from haarbeat.pipeline.study import inputs
from haarbeat.pipeline.study.dvc_files import by_name, write_dvc_files
from haarbeat.pipeline.study.grids import Grids

REPORTED = (
    *("train", "crossvalidate", "screen", "transfer"),
    *("rhythm", "audit", "external", "validate", "reproduce"),
)
WITH_METRICS = ("crossvalidate", "screen", "transfer", "rhythm", "validate")
SIMULATED_RHYTHM: Grid = {"experiment": ["rhythm"], "cohort": ["simulated_beats"]}
# The groups of settings that may name a user's code or files.
EXTENSIBLE = ("preprocess", "features", "model", "train", "protocol")


class LeftOutError(Exception):
    """A stage has nothing to do in this study. The message completes "it is left out, because"."""


class Stages:
    """Each stage is the method of its name, which fills the folder that it is given."""

    def __init__(self, workspace: Workspace, overrides: Sequence[str], out: str | None) -> None:
        self.workspace, self.grids = workspace, Grids(workspace, list(overrides))
        self.config = self.grids.config
        self.study, self.setup = self.config.study, Setup(workspace, self.config)
        self.results = workspace.root / out if out else workspace.results(self.config.simulated)

    def run(self, name: str) -> None:
        """Run a stage. Its earlier result is replaced only if it succeeds."""
        if os.environ.get("DVC_STAGE"):
            inputs.warn_of_unwatched_settings(self.workspace)
            inputs.add_dependencies(self.workspace.root, name, self._files_read(name))
        # After `dvc pull`, the outputs of earlier stages stand in for the cache.
        for seal in self.results.glob(f"[!.]*/[!.]*/{SEAL}"):
            share(seal.parent, self.workspace.cache)
        with Output(self.results / name, "stage", option="").writing() as draft:
            try:
                getattr(self, name)(draft)
            except LeftOutError as cause:
                say(message := f"The stage {name} is left out, because {cause}")
                write_text(draft / "left-out.txt", message + "\n")
                if name in WITH_METRICS:
                    write_dvc_files({}, draft)
            if self.config.simulated:
                write_text(draft / "SIMULATED", "Made from simulated data.\n")

    @cached_property
    def cohort(self) -> Cohort:
        return self.setup.cohort()

    def fetch(self, out: Path) -> None:
        """Downloads stay under data/raw, since DVC deletes a stage's outputs before it reruns."""
        cohort = self.cohort
        inputs.warn_of_unwatched_recordings(self.workspace.root, cohort.inputs)
        write_csv(out / "records.csv", cohort.table())
        # Later stages depend on this folder, so it must change with anything in the cohort.
        write_text(out / "digest.txt", digest([content(cohort), cohort.digest]) + "\n")
        write_text(out / "missing.txt", "".join(f"{name}\n" for name in cohort.missing))
        say(f"{cohort.name}: {cohort.coverage()}")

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
        self.grids.sweep(self.study.train, out)

    def evaluate(self, out: Path) -> None:
        from haarbeat.report.stage_outputs import summarise

        runs = Run.under(self.results / "train")
        print(summarise(runs, out))
        write_dvc_files(by_name(runs, "holdout"), out)

    def crossvalidate(self, out: Path) -> None:
        if self.grids.split_is_given:
            raise LeftOutError("protocol=given keeps the cohort's own split")
        _sweep(self.grids, self.study.crossvalidate, out)

    def screen(self, out: Path) -> None:
        _sweep(self.grids, self.study.screen, out)

    def transfer(self, out: Path) -> None:
        _sweep(self.grids, self.study.transfer, out)

    def rhythm(self, out: Path) -> None:
        """Its experiments bring their own cohorts, whichever cohort the other stages study."""
        grids, grid = self.grids.for_other_cohorts(), self.study.rhythm
        if grid and self.config.simulated:
            grid = SIMULATED_RHYTHM
        with self._public_data("rhythm"):
            for config in grids.configs(grid) if grid else ():
                Setup(self.workspace, config).cohort()
        _sweep(grids, grid, out)

    def audit(self, out: Path) -> None:
        from haarbeat.pipeline.commands.audit import audit

        for number, config in enumerate(self.grids.configs(self.study.audit)):
            name = config.preprocess.name
            result, _ = audit(Setup(self.workspace, config), out / f"{number:02}-{name}")
            print(f"\nAudit of {name}:", *result["findings"], sep="\n")

    def external(self, out: Path) -> None:
        from haarbeat.pipeline.commands.external import external
        from haarbeat.report.external_tables import external_text

        if self.config.simulated:
            raise LeftOutError("a model of simulated ECG says nothing about real people or noise")
        # A workspace from an earlier release has no runs of transfer.
        transferred = sorted(self.results.glob("transfer/[!.]*/run.json"))
        runs = Run.under(self.results / "screen") + [Run.load(file.parent) for file in transferred]
        for run in runs:
            print(external_text(external(self.setup, run, out / run.folder.name, trust_code=True)))

    def validate(self, out: Path) -> None:
        from haarbeat.pipeline.commands.validate import validate

        if (plan := self.study.validation) is None:
            raise LeftOutError("conf/study has no validation")
        if self.config.simulated:
            raise LeftOutError("a simulated study uses no real cohort")
        setup = Setup(self.workspace, self.grids.validation_config(plan.cohort))
        with self._public_data("validate"):
            cohort = Fetcher(self.workspace, self.config.download).fetch(setup.config.cohort)
        runs = {}
        for name, model in plan.models.items():
            if found := self._model_to_validate(model, cohort.classes[-1]):
                runs[name] = validate(setup, found, out / name, trust_code=True)
        write_dvc_files(runs, out)
        for name, run in runs.items():
            print(f"{name} on {run.data}: AUC {_auc(run)}")

    def report(self, out: Path) -> None:
        from haarbeat.pipeline.commands.report import report

        folders = [self.results / name for name in REPORTED if (self.results / name).is_dir()]
        report(self.setup, folders or [self.results / "train"], out)
        print(f"The report is {self.results / 'report' / 'report.html'}")

    @contextmanager
    def _public_data(self, stage: str) -> Iterator[None]:
        """Leave a stage out if its own data cannot be had.

        A study of the user's files may never have a network. Any other study stops until it has.
        """
        retry = f"Afterwards, run `dvc repro --force --single-item {stage}` and `dvc repro`."
        try:
            yield
        except (MissingFileError, OfflineError, UnfinishedError, CertificateError) as error:
            if not (isinstance(error, MissingFileError) or hasattr(self.config.cohort, "path")):
                raise
            raise LeftOutError(f"its data cannot be fetched: {error}. {retry}") from error

    def _model_to_validate(self, model: str, positive: str) -> str | None:
        """Return the model itself or, for a pattern, the folder of the one run that matches it."""
        if "*" not in model:
            return model
        found = [Run.load(file.parent) for file in self.results.glob(f"{model}/run.json")]
        if len(found) == 1 and found[0].positive == positive:
            return os.path.relpath(found[0].folder)
        cause = f"it does not predict {positive}" if len(found) == 1 else f"{len(found)} runs match"
        warn(f"{model} is not validated, because {cause}. See validation.models in conf/study")
        return None

    def _variants(self, *groups: str) -> list[Setup]:
        grid = {key: values for key, values in self.study.train.items() if key in groups}
        return [Setup(self.workspace, config) for config in self.grids.configs(grid)]

    def _files_read(self, name: str) -> list[Path]:
        """Return the presets, code and weights that a stage reads, and dvc.yaml may not list."""
        if name in ("prepare", "features"):
            group = "preprocess" if name == "prepare" else name
            configs, groups = [setup.config for setup in self._variants(group)], [group]
        elif name == "validate" and (plan := self.study.validation):
            models = (Path(model).expanduser() for model in plan.models.values())
            return [model for model in models if model.is_dir()]
        elif isinstance(grid := dict(self.study).get(name), dict):
            grids = self.grids.for_other_cohorts() if name == "rhythm" else self.grids
            configs, groups = grids.configs(grid), list(EXTENSIBLE)
        else:
            return []
        files = list(self.workspace.conf.glob("study/*.yaml"))
        if name == "audit":
            groups.append("audit")
            files += self.workspace.conf.glob("audit/*.yaml")
        return files + [file for one in configs for file in inputs.files_read_by(one, groups)]


def _auc(run: Run) -> str:
    auc, limits = run.metrics["by_record"]["auc"], run.metrics["intervals"]["by_record"]["auc"]
    return f"{auc:.2f} ({limits[0]:.2f} to {limits[1]:.2f})" if limits else str(auc)


def _sweep(grids: Grids, grid: Grid | None, out: Path) -> None:
    if grid is None:
        raise LeftOutError("conf/study has no grid for it")
    grids.sweep(grid, out)
    write_dvc_files(by_name(Run.under(out), "group_kfold"), out)

"""The folder that holds a study's settings, data and results."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from urllib.parse import quote

from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.store.watched import LOCK, depend_on_lock, write_lock

PACKAGE = Path(__file__).parents[2]
# A wheel carries the template; an editable install finds it in the checkout.
TEMPLATE = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[1]
DVC_EXPERIMENTS = Path(".dvc", "tmp", "exps")
IGNORED = """
/data/cache/
/data/cohort/*
!/data/cohort/.gitkeep
/data/raw/
/dvc_plots/
/mlruns/
/report/
/results*/
/runs*/
"""


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def find(cls) -> "Workspace":
        """Return the nearest workspace at or above the current folder, or else that folder."""
        here = Path.cwd()
        return cls(next((f for f in (here, *here.parents) if _has_settings(f)), here))

    @property
    def home(self) -> Path:
        """The workspace that holds the downloads, the cache and the MLflow store.

        `dvc exp run --temp` and `--queue` work in a copy of the workspace, which DVC then deletes.
        """
        copied = (f for f in self.root.parents if self.root.is_relative_to(f / DVC_EXPERIMENTS))
        return next(copied, self.root)

    @property
    def conf(self) -> Path:
        return (self.root if _has_settings(self.root) else TEMPLATE) / "conf"

    @property
    def catalogues(self) -> Path:
        own = self.root / "data" / "catalog"
        return own if _has_settings(self.root) and own.is_dir() else TEMPLATE / "data" / "catalog"

    @property
    def downloads(self) -> Path:
        return self.home / "data" / "raw"

    @property
    def cache(self) -> Path:
        return self.home / "data" / "cache"

    @property
    def store(self) -> Path:
        return self.home / "mlruns"

    @property
    def database(self) -> Path:
        return self.store / "mlflow.db"

    @property
    def store_uri(self) -> str:
        return "sqlite:///" + re.sub("[%?#]", lambda sign: quote(sign[0]), self.database.as_posix())

    def results(self, simulated: bool) -> Path:
        return self.root / ("results-simulated" if simulated else "results")

    def new_folder(self, name: str, simulated: bool) -> Path:
        runs = self.root / ("runs-simulated" if simulated else "runs")
        for attempt in count(1):
            stamp = f"{datetime.now():%Y%m%d-%H%M%S}" + (f"-{attempt}" if attempt > 1 else "")
            folder = runs / f"{stamp}-{name}"
            try:
                folder.mkdir(parents=True)
                break
            except FileExistsError:
                continue
        return folder

    def refresh_lock(self) -> None:
        """Tell DVC of an upgrade, which it cannot see by itself."""
        if (self.root / LOCK).exists():
            write_lock(self.root, TEMPLATE / "dvc.yaml")

    def commit(self) -> str | None:
        """Return the commit of the workspace, or else of the checkout that holds the code."""
        for folder in (self.root, TEMPLATE):
            if (folder / ".git").exists() and (commit := _git(folder, "rev-parse", "HEAD")):
                return commit
        return None


def lay_out(folder: Path) -> None:
    """Create a workspace in which `dvc repro` works."""
    parts = ("conf", "data/catalog", "data.dvc", "dvc.yaml", ".dvc/config", ".dvc/plots")
    if taken := [part for part in (*parts, LOCK) if (folder / part).exists()]:
        raise HaarbeatError(f"{folder} already has {', '.join(taken)}: choose another folder")
    for part in parts:
        (folder / part).parent.mkdir(parents=True, exist_ok=True)
        copy = shutil.copytree if (TEMPLATE / part).is_dir() else shutil.copyfile
        copy(TEMPLATE / part, folder / part)
    # The code is installed elsewhere, so the stages depend on a file that stands for it.
    depend_on_lock(folder / "dvc.yaml")
    write_lock(folder, TEMPLATE / "dvc.yaml")
    _append(folder / ".dvc" / ".gitignore", "/config.local\n/tmp\n/cache\n")
    _append(folder / ".gitignore", IGNORED)
    _append(folder / ".dvcignore", "\n__pycache__/\n")
    _append(folder / "data" / "cohort" / ".gitkeep", "")
    (folder / "mlruns").mkdir(exist_ok=True)
    if _git(folder, "init") is None:
        _append(folder / ".dvc" / "config.local", "[core]\n    no_scm = true\n")


def _append(file: Path, text: str) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("a") as opened:
        opened.write(text)


def _has_settings(folder: Path) -> bool:
    return (folder / "conf" / "config.yaml").is_file() and (folder / "conf" / "cohort").is_dir()


def _git(folder: Path, *arguments: str) -> str | None:
    if not shutil.which("git"):
        return None
    done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, text=True)
    return done.stdout.strip() if done.returncode == 0 else None

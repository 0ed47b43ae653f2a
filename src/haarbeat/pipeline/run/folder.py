"""Putting a finished run in its folder, over an earlier run's files and nothing else."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.progress import warn
from haarbeat.pipeline.store.output import Output

OWN = (
    *("config.yaml", "metrics.json", "cost.json", "model", "checkpoints", "figures", "external"),
    *("predictions.csv", "patients.csv", "rejects.csv", "durations.csv", "history.csv"),
    *("records.csv", "snr.csv", "subgroups.csv", "leads.csv", "tsne.csv"),
    "run.json",  # last, since it marks the run as whole
)
TRACKED = "tracked.json"  # beside a run's cached results: what only MLflow gets
ABOUT = "about.json"  # their run.json, under a name that no search for runs finds


# Checked before the training. Any other file of the run is checked when it is saved.
RUN_FILES = (
    *("run.json", "config.yaml", "metrics.json", "cost.json", "predictions.csv", "patients.csv"),
    *("records.csv", "rejects.csv", "history.csv", "subgroups.csv", "model/bundle.json"),
    *("figures/roc.png", "figures/confusion.png", "figures/calibration.png"),
)
SWEEP_FILES = ("comparison.csv", "comparison.png")


def run_output(folder: Path) -> Output:
    """Return the output for one run, or one validation. It replaces an earlier run or sweep."""
    return Output(folder, "run", RUN_FILES, "run_dir", _parts)


def sweep_output(folder: Path) -> Output:
    """Return the output for a sweep's own tables. Write it with `writing(in_place=True)`."""
    return Output(folder, "run", SWEEP_FILES, "run_dir", _parts)


def sweep_runs(folder: Path) -> list[Output]:
    """Return the runs that a sweep put in this folder. Each is named NUMBER-NAME."""
    runs = []
    for file in sorted(folder.glob("[0-9]*/run.json")):
        with suppress(ValueError, KeyError, TypeError):  # another tool's run.json
            if re.fullmatch(rf"\d+-{re.escape(read_json(file)['name'])}", file.parent.name):
                runs.append(run_output(file.parent))
    return runs


def warn_of_stale_export(folder: Path) -> None:
    if (folder / "export").exists():
        warn(f"{folder / 'export'} holds an earlier run's model: export again")


def _parts(folder: Path) -> list[Output]:
    return [Output(folder / "external", "external"), *sweep_runs(folder)]


def refuse_foreign_files(folder: Path) -> None:
    if folder.is_file():
        raise HaarbeatError(f"run_dir={folder} is a file: choose a folder")
    ours = any((folder / name).exists() for name in ("run.json", ".incoming"))
    if not ours and (taken := [name for name in OWN if (folder / name).exists()]):
        raise HaarbeatError(f"{folder} has a {taken[0]} that no run made: choose another run_dir")


def move_into(draft: Path, folder: Path) -> None:
    """Replace an earlier run's files, and nothing else. The copy is made before any is touched.

    If this is killed half way, `.incoming` shows whose files those are.
    """
    staging = folder / ".incoming"
    shutil.rmtree(staging / "files", ignore_errors=True)
    try:
        shutil.copytree(draft, staging / "files")
    except OSError:
        shutil.rmtree(staging / "files", ignore_errors=True)
        raise
    (folder / "run.json").unlink(missing_ok=True)
    for name in OWN:
        if (folder / name).is_dir():
            shutil.rmtree(folder / name)
        (folder / name).unlink(missing_ok=True)
        if (staging / "files" / name).exists():
            (staging / "files" / name).replace(folder / name)
    shutil.rmtree(staging)
    if (folder / "export").exists():
        warn(f"{folder / 'export'} holds an earlier run's model: export again")

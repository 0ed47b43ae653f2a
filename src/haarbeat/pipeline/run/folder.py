"""The output folder of a run or a sweep, and the earlier results that it replaces."""

import re
from contextlib import suppress
from pathlib import Path

from haarbeat.core.files import read_json
from haarbeat.core.progress import warn
from haarbeat.pipeline.store.output import Output

TRACKED = "tracked.json"  # beside a run's cached results: what only MLflow gets
ABOUT = "about.json"  # their run.json, under a name that no search for runs finds
# Checked before the training. Any other file of the run is checked when it is saved.
RUN_FILES = (
    *("run.json", "config.yaml", "metrics.json", "cost.json", "predictions.csv", "patients.csv"),
    *("records.csv", "rejects.csv", "history.csv", "subgroups.csv", "model/bundle.json"),
    *("figures/roc.png", "figures/confusion.png", "figures/calibration.png", "report.html"),
)
SWEEP_FILES = ("comparison.csv", "comparison.png", "contrasts.csv")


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
    """Results about the earlier run would be wrong about the new one."""
    about = [Output(folder / kind, kind) for kind in ("external", "explanation")]
    return [*about, *sweep_runs(folder)]

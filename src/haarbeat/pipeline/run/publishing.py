"""Copy an experiment's cached results to its folder, with what belongs to this one run."""

import shutil
from dataclasses import replace
from pathlib import Path

import yaml

from haarbeat.cohorts.download.transport import public
from haarbeat.core.files import write_json, write_text
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.run.folder import ABOUT, TRACKED
from haarbeat.pipeline.run.provenance import library_versions
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.keys import SEAL


def copy_results(results: Path, draft: Path, setup: Setup, mlflow_run_id: str) -> Run:
    """Return the run as it stands in `draft`."""
    shutil.copytree(
        results, draft, ignore=shutil.ignore_patterns(SEAL, TRACKED), dirs_exist_ok=True
    )
    (draft / ABOUT).rename(draft / "run.json")
    return add_identity(Run.load(draft), setup, mlflow_run_id)


def add_identity(run: Run, setup: Setup, mlflow_run_id: str) -> Run:
    """Add to a run's files its id, its software, and the settings that say where it ran."""
    unused = {"audit", "external", "study", "reproduce"}
    settings = setup.config.model_dump(mode="json", exclude=unused) | run.config
    if uri := settings["tracking"]["uri"]:
        settings["tracking"]["uri"] = public(uri)
    write_text(run.folder / "config.yaml", yaml.safe_dump(settings, sort_keys=False))
    identity = {
        "mlflow_run_id": mlflow_run_id,
        "commit": setup.workspace.commit(),
        "libraries": library_versions(),
    }
    info = run.info.model_copy(update=identity)
    write_json(run.folder / "run.json", info.model_dump(mode="json"))
    return replace(run, info=info, config=settings)

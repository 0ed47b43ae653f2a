"""Copy an experiment's cached results to its folder, with what belongs to this one run."""

import shutil
from dataclasses import replace
from pathlib import Path

import yaml

from haarbeat.cohorts.download.transport import public
from haarbeat.core.files import write_json, write_text
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.run.folder import ABOUT, TRACKED, run_output, warn_of_stale_export
from haarbeat.pipeline.run.provenance import library_versions, uncommitted_files
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.keys import SEAL


def copy_results(
    results: Path, draft: Path, setup: Setup, mlflow_run_id: str, page: bool = False
) -> Run:
    """Return the run as it stands in `draft`. With `page`, it gets a report.html of its own."""
    shutil.copytree(
        results, draft, ignore=shutil.ignore_patterns(SEAL, TRACKED), dirs_exist_ok=True
    )
    (draft / ABOUT).rename(draft / "run.json")
    run = add_identity(Run.load(draft), setup, mlflow_run_id)
    if page:
        from haarbeat.report.pages.study import write_run_page  # slow to import

        write_run_page(run)
    return run


def publish(run: Run, folder: Path) -> None:
    """Copy a run to `folder`, where it replaces an earlier result and nothing else."""
    with run_output(folder).writing() as draft:
        shutil.copytree(run.folder, draft, dirs_exist_ok=True)
    warn_of_stale_export(folder)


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
        "uncommitted_files": uncommitted_files(setup.workspace),
        "libraries": library_versions(),
    }
    info = run.info.model_copy(update=identity)
    write_json(run.folder / "run.json", info.model_dump(mode="json"))
    return replace(run, info=info, config=settings)

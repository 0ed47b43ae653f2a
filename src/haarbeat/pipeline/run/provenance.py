"""What a run records about its data and its software, so that it can be checked and repeated."""

import platform
import subprocess
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from haarbeat import __version__
from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.code import Code, users_modules
from haarbeat.core.files import digest
from haarbeat.core.outline import outline
from haarbeat.evaluation.run_info import Origin
from haarbeat.pipeline.store.workspace import TEMPLATE, Workspace

# The libraries whose version can change a result.
LIBRARIES = (
    *("numpy", "scipy", "pandas", "numba", "scikit-learn", "PyWavelets"),
    *("torch", "pytorch-lightning", "wfdb", "h5py"),
)
# An untracked file counts as a change only here. Elsewhere it is probably a result.
SOURCES = ("conf", "src", ":(glob)*.py")


def origin_of(cohort: Cohort, used_patients: Collection[str], **facts: Any) -> Origin:
    """Describe a run's data. `facts` are the fields of `Origin` that the cohort cannot tell."""
    unusable = sorted({record.patient for record in cohort.records} - set(used_patients))
    return Origin(
        haarbeat_version=__version__,
        cohort=cohort.name,
        note=cohort.note,
        classes=cohort.classes,
        positive_given=cohort.positive_given,
        sources=sorted({record.source for record in cohort.records}),
        coverage=cohort.coverage(len(unusable)),
        missing=list(cohort.missing),
        unusable=unusable,
        data_digest=cohort.digest,
        table_digest=digest(cohort.table().to_csv()),
        multilabel=cohort.multilabel,
        noise_sources=sorted({record.source for record in cohort.noise}),
        **facts,
    )


def code_digests(targets: Sequence[str]) -> dict[str, str]:
    """Return a digest of haarbeat's code, and of each of the user's modules, without comments."""
    own = [target for target in targets if not users_modules(target)]
    files = Code.of("haarbeat.pipeline.run.experiment", *own).files
    ours = {
        name: outline(file.read_bytes()).digest
        for name, file in files.items()
        if name.startswith("haarbeat")
    }
    users = {name: file for target in targets for name, file in users_modules(target).items()}
    return {"haarbeat": digest(ours)} | {
        n: outline(f.read_bytes()).digest for n, f in users.items()
    }


@cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def uncommitted_files(workspace: Workspace) -> list[str] | None:
    """Return the files that differ from the commit of a run, or None if there is no commit."""
    for folder in (workspace.root, TEMPLATE):
        if (folder / ".git").exists():
            with suppress(OSError, subprocess.CalledProcessError):
                changed = _git(folder, "diff", "--name-only", "HEAD", "--", ".", ":!dvc.lock")
                return changed + _git(folder, "ls-files", "-o", "--exclude-standard", *SOURCES)
    return None


def _git(folder: Path, *arguments: str) -> list[str]:
    command = ["git", "--no-optional-locks", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout.splitlines()

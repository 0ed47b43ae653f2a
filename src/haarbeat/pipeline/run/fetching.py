"""Turn a cohort's settings into its records on this disk, downloading what is needed."""

from dataclasses import dataclass, replace

from haarbeat.cohorts.cohort import Cohort
from haarbeat.cohorts.download.source import Download, Downloader
from haarbeat.cohorts.kinds import CohortSettings
from haarbeat.cohorts.manifest import ManifestCohort, find_manifest
from haarbeat.cohorts.mimic_demo import MimicDemo
from haarbeat.cohorts.simulator import SimulatedCohort, simulate
from haarbeat.cohorts.statements import StatementCohort
from haarbeat.evaluation.protocols import Protocol
from haarbeat.pipeline.store.cache import Entry
from haarbeat.pipeline.store.workspace import Workspace


@dataclass(frozen=True)
class Fetcher:
    workspace: Workspace
    download: Download
    # A manifest is checked for enough patients for this protocol. None means no training.
    protocol: Protocol | None = None

    def fetch(self, settings: CohortSettings) -> Cohort:
        return self._fetch(settings).with_columns(settings)

    def _fetch(self, settings: CohortSettings) -> Cohort:
        workspace = self.workspace
        if isinstance(settings, SimulatedCohort):
            signals = settings.model_copy(update={"covariates": (), "subgroups": ()})
            return settings.read(Entry.of(workspace.cache, simulate, signals).ensure())
        if isinstance(settings, ManifestCohort):
            path = find_manifest(settings.path, workspace.root)
            added = self.fetch(settings.add) if settings.add and path.exists() else None
            return settings.read(path, self.protocol, added, workspace.cache / "checks")
        source = Downloader(workspace.downloads, self.download)
        if isinstance(settings, MimicDemo):
            return settings.fetch(source)
        if isinstance(settings, StatementCohort):
            noise = self.fetch(settings.noise).records if settings.noise else ()
            return replace(settings.fetch(source), noise=noise)
        return settings.fetch(source, workspace.catalogues)

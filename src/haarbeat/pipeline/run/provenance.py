"""What a run records about its data and its software, so that it can be checked and repeated."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata

from haarbeat import __version__
from haarbeat.evaluation.pretrained import PRETRAINED_ON
from haarbeat.evaluation.run_info import Origin
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.prepare import CohortWindows

# The libraries whose version can change a result.
LIBRARIES = (
    *("numpy", "scipy", "pandas", "numba", "scikit-learn", "PyWavelets"),
    *("torch", "pytorch-lightning", "wfdb", "h5py"),
)


def origin_of(data: CohortWindows, config: Config) -> Origin:
    cohort = data.cohort
    unusable = sorted({record.patient for record in cohort.records} - set(data.windows.patient))
    return Origin(
        **config.caveats,
        haarbeat_version=__version__,
        cohort=cohort.name,
        note=cohort.note,
        classes=cohort.classes,
        sources=sorted({record.source for record in cohort.records}),
        coverage=cohort.coverage(len(unusable)),
        missing=list(cohort.missing),
        unusable=unusable,
        data_digest=cohort.digest,
        multilabel=cohort.multilabel,
        pretrained_on=PRETRAINED_ON if config.model.abilities.frozen_encoder else [],
        noise_sources=sorted({record.source for record in cohort.noise}),
    )


@cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions

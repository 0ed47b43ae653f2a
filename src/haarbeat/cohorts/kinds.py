"""The kinds of cohort that conf/cohort can name."""

from typing import Annotated

from pydantic import Field

from haarbeat.cohorts.annotated import AnnotatedCohort
from haarbeat.cohorts.manifest import ManifestCohort
from haarbeat.cohorts.mimic_demo import MimicDemo
from haarbeat.cohorts.physionet import PhysioNetCohort
from haarbeat.cohorts.presets import Code15, EchoNext, MimicIV
from haarbeat.cohorts.simulated_beats import SimulatedBeats
from haarbeat.cohorts.simulator import SimulatedCohort
from haarbeat.cohorts.statements import StatementCohort

CohortSettings = Annotated[
    PhysioNetCohort
    | StatementCohort
    | ManifestCohort
    | EchoNext
    | Code15
    | MimicIV
    | MimicDemo
    | SimulatedCohort
    | AnnotatedCohort
    | SimulatedBeats,
    Field(discriminator="kind"),
]

"""The settings under `study`: what each stage of dvc.yaml runs."""

from typing import Any

from haarbeat.core.settings import Settings

Grid = dict[str, list[Any]]


class Validation(Settings):
    """Trained models, and the cohort that they are scored on."""

    cohort: str
    # By the name of its result: a model as `haarbeat validate` takes it, or a pattern for one run
    # folder among the stages' results.
    models: dict[str, str]


class Study(Settings):
    """A stage whose settings are null, or absent as in an earlier conf/, is left out."""

    train: Grid
    crossvalidate: Grid
    screen: Grid
    transfer: Grid | None = None
    rhythm: Grid | None = None
    audit: Grid
    validation: Validation | None = None

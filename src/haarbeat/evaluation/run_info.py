"""What a run says about itself: the schema of run.json."""

from typing import Any

from pydantic import BaseModel

from haarbeat.evaluation.decision import Decision

FORMAT = 2


class FoldInfo(BaseModel):
    """The patients in each part of one fold."""

    train: list[str]
    validation: list[str]
    test: list[str]
    windows: dict[str, int] = {}  # how many are in each part
    threshold: float

    @property
    def patients(self) -> set[str]:
        return {*self.train, *self.validation, *self.test}


class Origin(BaseModel):
    """The data that a run used. A model bundle keeps this too, as `trained_on`."""

    simulated: bool
    leaks: bool  # whether one patient may be both trained and tested on
    haarbeat_version: str
    cohort: str
    note: str = ""
    classes: tuple[str, ...]
    positive_given: bool = False  # whether the settings named the positive class
    sources: list[str]
    coverage: str  # such as "32 of 33 patients"
    missing: list[str] = []  # patients that the source lacks
    unusable: list[str] = []  # patients with no usable window
    data_digest: str  # of the signals, labels and patients
    table_digest: str = ""  # of every column, the split and the covariates included
    multilabel: bool = False
    pretrained_on: list[str] = []  # the databases that the starting weights learned from
    noise_sources: list[str] = []


class RunInfo(Origin):
    """The content of run.json. A key with a default is absent from some earlier runs."""

    format_version: int = FORMAT
    name: str
    variant: str  # the typed settings that the name does not show
    experiment: str = ""
    folds: list[FoldInfo]
    decisions: list[Decision] = []  # each fold's calibration and threshold
    training_notes: list[str] = []  # sentences on how the kept model was fitted
    commit: str | None = None
    uncommitted_files: list[str] | None = None  # those that differed from the commit
    code_digests: dict[str, str] = {}  # of haarbeat, and of each of the user's modules
    libraries: dict[str, str] = {}  # their versions
    mlflow_run_id: str | None = None
    # Only a validation has these: the model as it was named, and what its bundle says.
    validates: str | None = None
    model_digest: str | None = None
    model_trained_on: dict[str, Any] = {}

"""Save a run's models as bundles, which `predict` can apply to any recording."""

import shutil
from pathlib import Path

from haarbeat.evaluation.run_info import Origin
from haarbeat.export import mlflow_model
from haarbeat.inference.bundle import Recipe
from haarbeat.inference.seen import Seen, starting_bundle
from haarbeat.inference.users_code import copy_code
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.featurise import Data
from haarbeat.pipeline.run.learner import Fitted
from haarbeat.pipeline.store.cache import link


def write_bundles(
    folder: Path, config: Config, data: Data, fits: list[Fitted], origin: Origin
) -> None:
    """The model that the run keeps goes to model/, and those of a cross-validation to folds/."""
    *others, kept = fits
    for number, fit in enumerate(others):
        _write_bundle(folder / "folds" / str(number), config.for_fold(number), data, fit, origin)
    _write_bundle(folder / "model", config, data, kept, origin)
    mlflow_model.add_flavour(folder / "model")


def _write_bundle(folder: Path, config: Config, data: Data, fit: Fitted, origin: Origin) -> None:
    shutil.copytree(fit.folder / "model", folder, copy_function=link)
    copy_code(filter(None, [*config.model.targets, config.features.target]), folder)
    adaptation = config.train.adaptation if config.model.abilities.frozen_encoder else None
    trained = fit.fold.train[:0] if adaptation and not adaptation.enabled else fit.fold.train
    facts = origin.model_dump(mode="json", exclude={"missing", "unusable"})
    facts["training_patients"] = data.windows.patient.iloc[trained].nunique()
    facts["millivolts"] = data.cohort.millivolts
    Recipe(
        classes=data.cohort.classes,
        multilabel=data.cohort.multilabel,
        leads=None if config.model.any_leads else data.lead_count,
        lead_names=tuple(data.lead_names) if data.lead_names else None,
        preprocess=data.preprocess,
        features=config.features,
        model=config.model.model_copy(update={"weights": None}),
        decision=fit.decision,
        trained_on=facts,
    ).save(folder)
    if data.fingerprints.size:
        records = data.record_numbers[trained], data.record_numbers[fit.fold.validation]
        folds = [(record.source, record.fold) for record in data.cohort.records]
        starts_s = (record.start_s for record in data.cohort.records)
        start = starting_bundle(config.model)
        Seen.of(data.fingerprints, *records, folds, start, starts_s).save(folder)

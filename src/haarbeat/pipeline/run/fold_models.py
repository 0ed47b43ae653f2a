"""The models that a finished run's folds trained, for testing their patients again."""

from haarbeat.cohorts.cohort import Cohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.progress import warn
from haarbeat.evaluation.decision import Decision
from haarbeat.evaluation.protocols import Protocol
from haarbeat.evaluation.run import Run
from haarbeat.inference.bundle import Bundle
from haarbeat.models.loading import load_classifier
from haarbeat.models.spec import SHAPE, Classifier
from haarbeat.pipeline.run.featurise import Data
from haarbeat.pipeline.run.fetching import Fetcher
from haarbeat.pipeline.run.folds import tested_folds
from haarbeat.pipeline.run.learner import Learner, are_cached, fit_folds
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.registry import load_model

RETRAINED = "The run does not hold its folds' models, so they were trained again."


def _saved_models(run: Run, trust_code: bool) -> list[Bundle] | None:
    """Return the model that each fold tested, or None for a cross-validation of release 0.2."""
    if name := run.info.validates:
        model = load_model(name, trust_code=trust_code)
        if model.digest != run.info.model_digest:
            raise HaarbeatError(
                f"the model {name} has changed since it was validated: validate it again"
            )
        return [model]
    count = len(run.info.folds)
    folders = [run.folder / "folds" / str(n) for n in range(count)]
    if count == 1:
        folders = [run.folder / "model"]
    if not all(folder.is_dir() for folder in folders):
        return None
    return [Bundle.load(folder, trust_code) for folder in folders]


def fold_models(setup: Setup, run: Run, trust_code: bool) -> tuple[Cohort, list[Bundle], list[str]]:
    """Return a run's cohort, the model that each fold tested, and notes on those models."""
    if models := _saved_models(run, trust_code):
        config = setup.config.updated({"cohort": run.config["cohort"]})
        cohort = Fetcher(setup.workspace, config.download).fetch(config.cohort)
        if cohort.digest != run.info.data_digest:
            raise HaarbeatError(f"the cohort has changed since {run.name} was made: run it again")
        return cohort, models, []
    saved, data = setup.as_in(run)
    bundle = Bundle.load(run.folder / "model", trust_code)
    return data.cohort, *_rebuilt_models(run, bundle, data, saved.learner, saved.config.protocol)


def _rebuilt_models(
    run: Run, bundle: Bundle, data: Data, learner: Learner, protocol: Protocol
) -> tuple[list[Bundle], list[str]]:
    """Return the models of a run that did not save them, and a note if they were trained again."""
    folds, model = run.info.folds, bundle.recipe.model
    checkpoints = [run.folder / "checkpoints" / f"fold-{i}.ckpt" for i in range(len(folds))]
    # Version 1 of a run did not always save how each fold was calibrated.
    decided = run.info.decisions or not learner.decision.calibrate

    def as_bundle(classifier: Classifier, decision: Decision) -> Bundle:
        return Bundle(bundle.recipe.model_copy(update={"decision": decision}), classifier)

    if decided and all(file.exists() for file in checkpoints):
        from haarbeat.models.network import Network

        shape = read_json(run.folder / "model" / SHAPE)
        networks = (Network(model, **shape).restore(file) for file in checkpoints)
        saved = run.info.decisions or [Decision(threshold=fold.threshold) for fold in folds]
        return list(map(as_bundle, networks, saved)), []

    again = tested_folds(data, protocol, learner.model)
    tested = [sorted(set(data.windows.patient.iloc[fold.test])) for fold in again]
    if tested != [fold.test for fold in folds]:
        raise HaarbeatError(f"the patients no longer split as in {run.name}: run it again")
    notes = [] if are_cached(data, again, learner) else [RETRAINED]
    for note in notes:
        warn(note)
    trained = fit_folds(data, again, learner)
    return [
        as_bundle(load_classifier(model, t.folder / "model", trust_code=True), t.decision)
        for t in trained
    ], notes

"""The models that a finished run's folds trained, for testing their patients again."""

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
from haarbeat.pipeline.run.folds import tested_folds
from haarbeat.pipeline.run.learner import Learner, are_cached, fit_folds

RETRAINED = (
    "The run does not hold its folds' models, so they were trained again for the noise test."
)


def fold_models(
    run: Run, bundle: Bundle, data: Data, learner: Learner, protocol: Protocol
) -> tuple[list[Bundle], list[str]]:
    """One for each of the run's folds, and a note if they are not the very ones that it tested."""
    folds, model = run.info.folds, bundle.recipe.model
    checkpoints = [run.folder / "checkpoints" / f"fold-{i}.ckpt" for i in range(len(folds))]
    # Version 1 of a run did not always save how each fold was calibrated.
    decided = run.info.decisions or not learner.decision.calibrate

    def judge(classifier: Classifier, decision: Decision) -> Bundle:
        return Bundle(bundle.recipe.model_copy(update={"decision": decision}), classifier)

    if len(folds) == 1:
        return [bundle], []
    if decided and all(file.exists() for file in checkpoints):
        from haarbeat.models.network import Network

        shape = read_json(run.folder / "model" / SHAPE)
        networks = (Network(model, **shape).restore(file) for file in checkpoints)
        saved = run.info.decisions or [Decision(threshold=fold.threshold) for fold in folds]
        return list(map(judge, networks, saved)), []

    again = tested_folds(data, protocol, learner.model)
    tested = [sorted(set(data.windows.patient.iloc[fold.test])) for fold in again]
    if tested != [fold.test for fold in folds]:
        raise HaarbeatError(f"the patients no longer split as in {run.name}: run it again")
    notes = [] if are_cached(data, again, learner) else [RETRAINED]
    for note in notes:
        warn(note)
    trained = fit_folds(data, again, learner)
    return [
        judge(load_classifier(model, t.folder / "model", trust_code=True), t.decision)
        for t in trained
    ], notes

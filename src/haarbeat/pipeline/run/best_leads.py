"""Rank a cohort's leads and keep the best. No test patient is used for the ranking."""

from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from haarbeat.analysis.lead_ranking import LeadRanking, anova, shap_importance
from haarbeat.core.errors import HaarbeatError, needs
from haarbeat.core.progress import say
from haarbeat.core.recording import Array
from haarbeat.evaluation.protocols import Fold, Protocol
from haarbeat.models.spec import Model
from haarbeat.pipeline.run.featurise import Data, make_features
from haarbeat.pipeline.run.learner import Learner, fit_folds
from haarbeat.pipeline.run.prepare import make_windows
from haarbeat.pipeline.run.unscored import drop_unscored
from haarbeat.pipeline.store.rows import StoredRows
from haarbeat.preprocess.kinds import of_ecg

WINDOWS = 100  # of SHAP's background, and of what it explains
MEAN_S = 600  # of a record


def keep_best_leads(
    data: Data, settings: LeadRanking, protocol: Protocol, learner: Learner
) -> tuple[Data, pd.DataFrame | None]:
    """Return the data on the leads that `leads.best` keeps, and all leads, best first."""
    if not (by := settings.by):
        return data, None
    if data.cohort.multilabel:
        raise HaarbeatError("leads.by needs one class per patient: for PTB-XL, use cohort=ptbxl")
    steps = of_ecg(data.preprocess, "leads.by")
    fold = protocol.for_choosing(data.windows, "leads.by")
    seen = set(data.windows.patient.iloc[np.r_[fold.train, fold.validation]])
    table = pd.DataFrame(anova(*_patient_means(data, seen, steps.leads)))
    table.insert(0, "lead", data.lead_names or [f"lead{i + 1}" for i in table.index])
    if by == "shap":
        table.insert(1, "shap", _shap(data, learner, fold))
    table = table.sort_values(by, ascending=False, kind="stable")
    say(f"  leads by {by}: {', '.join(table.lead)}")
    if not (best := settings.best):
        return data, table
    if best > len(table):
        raise HaarbeatError(f"leads.best={best} is too many: use at most {len(table)}")
    leads = steps.leads or data.lead_names or range(len(table))
    kept = tuple(leads[i] for i in sorted(table.index[:best]))
    preprocess = data.preprocess.model_copy(update={"leads": kept})
    windows = make_windows(data.cohort, preprocess, data.cache, learner.model)
    fewer = drop_unscored(make_features(windows, data.feature_set, data.cache), learner)
    # With fewer leads a gate may pass more patients, who would then be split in another way.
    if seen & set(fewer.windows.patient.iloc[protocol.split(fewer.windows)[0].test]):
        raise HaarbeatError(
            "on fewer leads, patients who ranked them would be tested: use "
            "protocol=official_folds, or a preprocess that rejects no window"
        )
    return fewer, table


def _patient_means(
    data: Data, patients: set[str], leads: tuple[int | str, ...] | None
) -> tuple[Array, Array]:
    """Return each patient's mean of each lead as recorded, since z-scoring removes it."""
    records = {r.patient: r for r in reversed(data.cohort.records) if r.patient in patients}
    means = []
    for record in records.values():
        recording = (record.open().select(leads) if leads else record.open()).head(MEAN_S)
        means.append(np.nanmean(recording.read(0, recording.n_samples), axis=1))
    return np.array(means), np.array([record.label for record in records.values()])


def _shap(data: Data, learner: Learner, fold: Fold) -> Array:
    model, seed = learner.model, learner.seed
    if not model.abilities.has_layers:
        raise HaarbeatError(
            f"SHAP's gradients need a network, not {model.name}: use leads.by=anova"
        )
    with needs("explain"):
        import shap  # noqa: F401  (before the training, which takes long)
    (fitted,) = fit_folds(data, [fold], learner)
    inputs = fitted.folder, data.stored_features, fold, model, seed
    with threadpool_limits(learner.training.threads):
        return np.load(data.cache(shap_values)(*inputs) / "shap.npy")


def shap_values(
    folder: Path, fitted: Path, stored: StoredRows, fold: Fold, model: Model, seed: int
) -> None:
    from haarbeat.models.network import Network

    rng, network = np.random.default_rng(seed), Network.load(model, fitted / "model")
    features = stored.open()
    background = features[rng.permutation(fold.train)[:WINDOWS]]
    windows = features[rng.permutation(fold.validation)[:WINDOWS]]
    np.save(folder / "shap.npy", shap_importance(network, background, windows, seed))

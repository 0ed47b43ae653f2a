"""`haarbeat audit`: what a result on this cohort and preprocessing could owe to shortcuts."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.analysis import probes
from haarbeat.analysis.audit import Verdict, findings, limit, verdict
from haarbeat.cohorts.cohort import Record
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json, write_text
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array
from haarbeat.evaluation.metrics import score
from haarbeat.evaluation.protocols import Fold, Protocol
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.run.best_leads import rank_leads
from haarbeat.pipeline.run.data import Data
from haarbeat.pipeline.run.training import predict, train
from haarbeat.pipeline.run.training import split as split_by
from haarbeat.pipeline.run.weights import settle_weights
from haarbeat.pipeline.store.tracking import Tracker
from haarbeat.pipeline.store.workspace import Workspace
from haarbeat.preprocess.windows import Preprocess, cut
from haarbeat.report.findings import audit_text

FORMAT = 1
GAP_FOLDS = 5
Samples = Iterable[tuple[Record, Array, float]]
Scores = dict[str, tuple[float | None, list[float] | None]]  # by probe, with the 95 % interval


def audit(workspace: Workspace, config: Config, folder: Path | None) -> tuple[dict[str, Any], Path]:
    if config.cohort.kind == "Statements":
        raise HaarbeatError("an audit needs one class a patient: for PTB-XL, use cohort=ptbxl")
    config = settle_weights(workspace, config)
    tracker = Tracker(workspace, config)
    name = ("SIMULATED-" if config.simulated else "") + f"audit-{config.preprocess.name}"
    with tracker.run(name, {"audit": True, "simulated": config.simulated}) as run_id:
        tracker.log_settings(run_id, config)
        result = measure(rank_leads(Data.fetched(workspace, config))[0])
        folder = folder or workspace.new_folder(name, config.simulated)
        write_json(folder / "audit.json", result)
        write_text(folder / "audit.txt", audit_text(result) + "\n")
        tracker.log_metrics(run_id, {key: result[key] for key in ("probes", "permutation", "gap")})
        for file in ("audit.json", "audit.txt"):
            tracker.log_file(run_id, folder / file)
    return result, folder


def measure(data: Data) -> dict[str, Any]:
    """The content of audit.json."""
    config, cohort, records = data.config, data.cohort, data.cohort.table()
    chance, most = 1 / len(cohort.classes), limit(len(cohort.classes))

    def verdicts(scores: Scores) -> dict[str, Verdict]:
        return {name: verdict(*score, chance, most) for name, score in scores.items()}

    split = _split_that_chose_leads(data)
    tested = sorted(set(data.windows.patient.iloc[split.test])) if split else None
    gap = _gap(data, split)
    scores, permutation = _probe_signal(data, data.samples(), tested, config.audit.permutations)
    scores |= _probe_people(data, tested)
    ladder, ladder_verdicts = [], {}
    for step, settings in progress(list(config.audit.rungs(config.preprocess)), "ladder"):
        rung, neighbours = _probe_signal(data, _opening(data, settings), tested, permutations=0)
        accuracies = {name: value for name, (value, _) in rung.items()}
        ladder.append({"step": step, **accuracies, "features": neighbours["balanced_accuracy"]})
        ladder_verdicts[step] = verdicts(rung)
    result = {
        "format_version": FORMAT,
        "cohort": cohort.name,
        "simulated": cohort.simulated,
        "coverage": cohort.coverage(records.patient.nunique() - data.windows.patient.nunique())
        + (f" ({cohort.note})" if cohort.note else ""),
        "data_digest": cohort.digest,
        "preprocess": config.preprocess.name,
        "features": config.features.name,
        "variant": config.variant,
        "folds": 1 if tested else min(config.audit.folds, data.windows.patient.nunique()),
        "tested": tested,
        "chance": chance,
        "limit": most,
        "class_is_source": bool(records.groupby("source").label.nunique().max() == 1),
        "probes": {name: value for name, (value, _) in scores.items()},
        "intervals": {name: interval for name, (_, interval) in scores.items()},
        "verdicts": verdicts(scores),
        "permutation": permutation,
        "gap": gap,
        "ladder": ladder,
        "ladder_verdicts": ladder_verdicts,
    }
    return result | {"findings": findings(result)}


def _split_that_chose_leads(data: Data) -> Fold | None:
    """With `leads.best`, only this split's test patients are unseen: the others ranked leads."""
    if not data.config.leads.best:
        return None
    split = data.config.protocol.for_choosing(data.windows, "leads.by")
    if absent := set(data.cohort.classes) - set(data.windows.label.iloc[split.test]):
        raise HaarbeatError(
            f"every {min(absent)} patient helped to choose the leads, so none is left to audit: "
            "name the leads with preprocess.leads, in place of leads.best"
        )
    return split


def _probe_signal(
    data: Data, samples: Samples, tested: list[str] | None, permutations: int
) -> tuple[Scores, dict[str, Any]]:
    settings, extract = data.config.audit, data.config.features
    marks, features, patients, labels = [], [], [], []
    for record, windows, fs in samples:
        count = min(len(windows), settings.windows_per_patient)
        windows = windows[np.linspace(0, len(windows) - 1, count).astype(int)]
        if windows.dtype.kind == "f" and getattr(extract, "wavelet", "") == "integer_haar":
            extract = extract.model_copy(update={"wavelet": "haar"})
        marks.append(probes.marks(windows, fs, settings.out_of_band_hz))
        features.append(extract(windows, fs))
        patients += [record.patient] * count
        labels += [data.cohort.classes.index(record.label)] * count
    design = np.array(labels), np.array(patients), settings.folds
    if not _can_test(data, *design[:2], tested):
        return dict.fromkeys(probes.MARKS, (None, None)), {"balanced_accuracy": None}
    scores: Scores = {
        name: probes.probe(np.concatenate([one[name] for one in marks]), *design, tested)
        for name in probes.MARKS
    }
    # Before resampling, windows of so many seconds differ in shape.
    channels, steps = np.min([part.shape[2:] for part in features], axis=0)
    alike = np.concatenate([part[:, :, :channels, :steps] for part in features])
    return scores, probes.permutation_test(alike, *design, permutations, tested)


def _probe_people(data: Data, tested: list[str] | None) -> Scores:
    records = data.cohort.table().set_index("patient")
    people = records.groupby("patient")[["age", "sex"]].first()
    facts = people.assign(sex=people.sex.map({"F": 0, "M": 1})).astype(float)
    rejected = data.share_rejected("patient").to_frame()
    devices = records[["device", "site"]]  # by record, since a patient may have met several
    return {
        "rejection_rate": _probe_facts(data, probes.probe, rejected, rejected.notna(), tested),
        "age_sex": _probe_facts(data, probes.probe, facts, facts.notna(), tested),
        "device": _probe_facts(data, probes.probe_names, devices, devices != "", tested),
    }


def _probe_facts(
    data: Data,
    probe: Callable[..., probes.Score],
    facts: pd.DataFrame,
    recorded: pd.DataFrame,
    tested: list[str] | None,
) -> tuple[float | None, list[float] | None]:
    """Both tables are indexed by patient. `recorded` says which of the facts the cohort has."""
    known = recorded.any(axis=1).to_numpy()
    if not known.any():
        return None, None
    codes = {
        record.patient: data.cohort.classes.index(record.label) for record in data.cohort.records
    }
    values, patients, folds = facts.to_numpy(), facts.index.to_numpy(), data.config.audit.folds
    labels = np.array([codes[patient] for patient in patients])
    accuracy, (low, high) = probe(values, labels, patients, folds, tested)
    # A blank can itself be a mark, but only patients with an entry can show that there is none.
    if not _can_test(data, labels[known], patients[known], tested):
        high = 1.0
    elif not known.all():
        _, (_, high_if_known) = probe(values[known], labels[known], patients[known], folds, tested)
        high = max(high, high_if_known)
    return accuracy, [low, high]


def _can_test(data: Data, labels: Array, patients: Array, tested: list[str] | None) -> bool:
    """Whether every class is there, on both sides if the test patients are fixed."""
    sides = [labels]
    if tested:
        held_out = np.isin(patients, tested)
        sides = [labels[held_out], labels[~held_out]]
    return all(len(set(side)) == len(data.cohort.classes) for side in sides)


def _opening(data: Data, settings: Preprocess) -> Iterator[tuple[Record, Array, float]]:
    """The first windows of each record, so that a rung needs no place in the cache."""
    for record in data.cohort.records:
        recording = record.open()
        seconds = data.config.audit.windows_per_patient * settings.duration(recording)
        parts = [
            part.samples[part.reasons == ""] for part in cut(recording.head(seconds), settings)
        ]
        if sum(map(len, parts)):
            yield record, np.concatenate(parts), settings.rate(recording)


def _gap(data: Data, split: Fold | None) -> dict[str, Any]:
    """The configured model's accuracy under a protocol that leaks, and under one that does not."""
    own, accuracy = data.config.protocol, {}
    folds = min(own.folds or GAP_FOLDS, data.windows.patient.nunique())
    for name in ("group_kfold", "random_windows"):
        protocol = Protocol.model_validate(own.model_dump() | {"name": name, "folds": folds})
        models = train(data, [split] if split and not protocol.leaks else split_by(data, protocol))
        accuracy[name] = score(predict(data, models))["accuracy"]
    return {
        "model": data.config.model.name,
        "random_windows": accuracy["random_windows"],
        "patient_wise": accuracy["group_kfold"],
        "difference": accuracy["random_windows"] - accuracy["group_kfold"],
    }

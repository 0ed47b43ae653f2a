"""`haarbeat audit`: what a result on this cohort and preprocessing could owe to shortcuts."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Record
from haarbeat.evaluation import probes
from haarbeat.evaluation.audit import findings, limit
from haarbeat.evaluation.metrics import score
from haarbeat.evaluation.protocols import Protocol
from haarbeat.files import write_json, write_text
from haarbeat.pipeline.config import Config
from haarbeat.pipeline.data import Data
from haarbeat.pipeline.experiment import predict, train
from haarbeat.pipeline.leads import rank_leads
from haarbeat.pipeline.tracking import Tracker
from haarbeat.pipeline.weights import settle_weights
from haarbeat.pipeline.workspace import Workspace
from haarbeat.preprocess.windows import Preprocess, cut
from haarbeat.progress import progress
from haarbeat.recording import Array
from haarbeat.report.findings import audit_text

FORMAT = 1
GAP_FOLDS = 5
Samples = Iterable[tuple[Record, Array, float]]


def audit(workspace: Workspace, config: Config, folder: Path | None) -> tuple[dict[str, Any], Path]:
    config = settle_weights(workspace, config)
    tracker = Tracker(workspace, config)
    name = "SIMULATED-" * config.simulated + f"audit-{config.preprocess.name}"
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
    config, cohort, records = data.config, data.cohort, data.cohort.table()
    gap = _gap(data)
    scores, permutation = _probe_signal(data, data.samples(), config.audit.permutations)
    scores |= _probe_people(data)
    ladder = []
    for step, settings in progress(list(config.audit.rungs(config.preprocess)), "ladder"):
        rung, neighbours = _probe_signal(data, _opening(data, settings), permutations=0)
        accuracies = {name: value for name, (value, _) in rung.items()}
        ladder.append({"step": step, **accuracies, "features": neighbours["balanced_accuracy"]})
    result = {
        "format_version": FORMAT,
        "cohort": cohort.name,
        "simulated": cohort.simulated,
        "coverage": cohort.coverage(records.patient.nunique() - data.windows.patient.nunique())
        + f" ({cohort.note})" * bool(cohort.note),
        "data_digest": cohort.digest,
        "preprocess": config.preprocess.name,
        "features": config.features.name,
        "variant": config.variant,
        "folds": min(config.audit.folds, data.windows.patient.nunique()),
        "chance": 1 / len(cohort.classes),
        "limit": limit(len(cohort.classes)),
        "class_is_source": bool(records.groupby("source").label.nunique().max() == 1),
        "probes": {name: value for name, (value, _) in scores.items()},
        "intervals": {name: interval for name, (_, interval) in scores.items()},
        "permutation": permutation,
        "gap": gap,
        "ladder": ladder,
    }
    return result | {"findings": findings(result)}


def _probe_signal(data: Data, samples: Samples, permutations: int) -> tuple[dict[str, Any], Any]:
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
    scores = {
        name: probes.probe(np.concatenate([one[name] for one in marks]), *design)
        for name in marks[0]
    }
    # Before resampling, windows of so many seconds differ in shape.
    channels, steps = np.min([part.shape[2:] for part in features], axis=0)
    alike = np.concatenate([part[:, :, :channels, :steps] for part in features])
    return scores, probes.permutation_test(alike, *design, permutations)


def _probe_people(data: Data) -> dict[str, Any]:
    people = data.cohort.table().groupby("patient")[["label", "age", "sex"]].first()
    rejected = data.share_rejected("patient").to_frame()
    facts = pd.DataFrame({"age": people.age, "sex": people.sex.map({"F": 0, "M": 1})}).astype(float)
    labels = pd.Index(data.cohort.classes).get_indexer(people.label)
    design = labels, people.index.to_numpy(), data.config.audit.folds
    known = facts.notna().any(axis=None)
    return {
        "rejection_rate": probes.probe(rejected.to_numpy(), *design),
        "age_sex": probes.probe(facts.to_numpy(), *design) if known else (None, None),
    }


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


def _gap(data: Data) -> dict[str, Any]:
    """The configured model's accuracy under a protocol that leaks, and under one that does not."""
    own, accuracy = data.config.protocol, {}
    folds = min(own.folds or GAP_FOLDS, data.windows.patient.nunique())
    for name in ("group_kfold", "random_windows"):
        protocol = Protocol.model_validate(own.model_dump() | {"name": name, "folds": folds})
        models = train(data, protocol.split(data.windows))
        accuracy[name] = score(predict(data, models))["accuracy"]
    return {
        "model": data.config.model.name,
        "random_windows": accuracy["random_windows"],
        "patient_wise": accuracy["group_kfold"],
        "difference": accuracy["random_windows"] - accuracy["group_kfold"],
    }

"""`haarbeat audit`: what a result on this cohort and preprocessing could owe to shortcuts."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.analysis.audit import examine
from haarbeat.analysis.checklists import Checklist
from haarbeat.analysis.evidence import Batch, Evidence, sample_records, spread
from haarbeat.analysis.probes import Probe
from haarbeat.analysis.sentences import findings
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json, write_text
from haarbeat.core.progress import progress
from haarbeat.evaluation.metrics import score
from haarbeat.evaluation.protocols import Fold, Protocol
from haarbeat.evaluation.splits import PROTOCOLS
from haarbeat.pipeline.run.featurise import Data
from haarbeat.pipeline.run.folds import tested_folds
from haarbeat.pipeline.run.learner import Learner, fit_folds, predictions
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.output import Output
from haarbeat.pipeline.store.tracking import Tracker
from haarbeat.preprocess.preparation import Preparation
from haarbeat.report.audit_tables import audit_text

FORMAT = 1
GAP_FOLDS = 5
FACTS = ["patient", "label", "source", "age", "sex", "device", "site"]
FILES = ["audit.json", "audit.txt"]


def audit(setup: Setup, folder: Path | None) -> tuple[dict[str, Any], Path]:
    if setup.config.cohort.kind == "Statements":
        raise HaarbeatError("an audit needs one label per recording: for PTB-XL, use cohort=ptbxl")
    setup = setup.settled()
    workspace, config = setup.workspace, setup.config
    if folder:
        _output(folder).check()
    tracker = Tracker(workspace, *config.store)
    name = ("SIMULATED-" if config.simulated else "") + f"audit-{config.preprocess.name}"
    with tracker.run(name, {"audit": True, "simulated": config.simulated}) as run_id:
        tracker.log_settings(run_id, config.parameters)
        result = measure(setup)
        folder = folder or workspace.new_folder(name, config.simulated)
        with _output(folder).writing() as draft:
            write_json(draft / "audit.json", result)
            write_text(draft / "audit.txt", audit_text(result) + "\n")
        tracker.log_metrics(run_id, {key: result[key] for key in ("probes", "permutation", "gap")})
        for file in FILES:
            tracker.log_file(run_id, folder / file)
    return result, folder


def measure(setup: Setup) -> dict[str, Any]:
    """Return the content of audit.json."""
    config, settings, whole = setup.config, setup.config.audit, setup.cohort()
    whole.check_trainable()
    sampled = len(whole.records) > settings.max_recordings
    cohort = (
        whole.select(sample_records(whole.table(), settings.max_recordings)) if sampled else whole
    )
    data, _ = setup.settled().with_cohort(cohort).ranked_data()
    records = cohort.table()[FACTS]
    split = _split_that_chose_leads(data, config.protocol) if config.leads.best else None
    gap = _gap(data, setup.learner, config.protocol, split)
    evidence = Evidence(
        cohort.classes,
        records.join(data.rejects[["windows", "kept", "window_s"]]),
        settings.folds,
        sorted(set(data.windows.patient.iloc[split.test])) if split else None,
        preparation=data.preprocess,
    ).with_windows(_spread(data, settings.windows_per_patient))
    checklist = settings.checklist(data.preprocess)
    result = {
        "format_version": FORMAT,
        "cohort": cohort.name,
        "simulated": cohort.simulated,
        "coverage": cohort.coverage(records.patient.nunique() - data.windows.patient.nunique())
        + (f" ({cohort.note})" if cohort.note else ""),
        "data_digest": whole.digest,
        "sample": {"used": len(cohort.records), "of": len(whole.records)} if sampled else None,
        "preprocess": config.preprocess.name,
        "features": config.features.name,
        "variant": config.variant,
        "class_is_source": bool(records.groupby("source").label.nunique().max() == 1),
        **examine(evidence, checklist.probes, data.feature_set, settings.permutations),
        "gap": gap,
        **_ladder(data, checklist, evidence, settings.windows_per_patient),
    }
    return result | {"findings": findings(result)}


def _output(folder: Path) -> Output:
    return Output(folder, "audit", FILES, "run_dir")


def _ladder(data: Data, checklist: Checklist, evidence: Evidence, count: int) -> dict[str, Any]:
    """Add the preprocessing steps one by one, and run the probes of the signal after each."""
    probes = {name: probe for name, probe in checklist.probes.items() if isinstance(probe, Probe)}
    ladder, verdicts = [], {}
    for step, settings in progress(checklist.steps, "preprocessing steps"):
        first = evidence.with_windows(_first_windows(data, settings, count))
        found = examine(first, probes, data.feature_set, permutations=0)
        neighbours = found["permutation"]["balanced_accuracy"]
        ladder.append({"step": step, **found["probes"], "features": neighbours})
        verdicts[step] = found["verdicts"]
    return {"ladder": ladder, "ladder_verdicts": verdicts}


def _split_that_chose_leads(data: Data, protocol: Protocol) -> Fold:
    """With `leads.best`, only this split's test patients are unseen: the others ranked leads."""
    split = protocol.for_choosing(data.windows, "leads.by")
    if absent := set(data.cohort.classes) - set(data.windows.label.iloc[split.test]):
        raise HaarbeatError(
            f"every {min(absent)} patient helped to choose the leads, so none is left to audit: "
            "name the leads with preprocess.leads, in place of leads.best"
        )
    return split


def _spread(data: Data, count: int) -> Iterator[Batch]:
    cases = data.windows.groupby(["patient", "label"]).ngroup()
    chosen = pd.Series(spread(cases, count)).groupby(data.windows.record)
    for record, windows, fs in data.samples():
        yield record.patient, record.label, windows[chosen.get_group(record.record)], fs


def _first_windows(data: Data, settings: Preparation, count: int) -> Iterator[Batch]:
    """Cut only the start of each record, so that these windows need not be cached."""
    for record in data.cohort.records:
        cut = settings.cut(record, count)
        parts = [part.samples[part.reasons == ""] for part in cut.parts]
        if sum(map(len, parts)):
            yield record.patient, record.label, np.concatenate(parts), cut.fs


def _gap(data: Data, learner: Learner, own: Protocol, split: Fold | None) -> dict[str, Any]:
    """Score the configured model under a protocol that leaks, and under one that does not."""
    accuracy = {}
    folds = min(own.folds or GAP_FOLDS, data.windows.patient.nunique())
    shared = own.model_dump(include={"validation", "seed", "windows"})
    for name in ("group_kfold", "random_windows"):
        protocol = PROTOCOLS[name](name=name, folds=folds, **shared)
        if split and not protocol.leaks:
            tested = [split]
        else:
            tested = tested_folds(data, protocol, learner.model)
        models = fit_folds(data, tested, learner)
        accuracy[name] = score(predictions(data, models))["accuracy"]
    return {
        "model": learner.model.name,
        "random_windows": accuracy["random_windows"],
        "patient_wise": accuracy["group_kfold"],
        "difference": accuracy["random_windows"] - accuracy["group_kfold"],
    }

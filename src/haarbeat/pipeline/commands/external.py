"""`haarbeat external`: a run's model on other cohorts, and its test patients under noise."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.analysis.external import count_right, noise_like, score_people, shares_flagged
from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.cohorts.download.transport import MissingFileError
from haarbeat.cohorts.noise import PRETRAINING_SECONDS
from haarbeat.cohorts.physionet import PhysioNetCohort
from haarbeat.core.errors import HaarbeatError, OfflineError
from haarbeat.core.files import write_json
from haarbeat.core.progress import progress, warn
from haarbeat.core.recording import Recording
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.run import Run
from haarbeat.inference.bundle import Bundle
from haarbeat.pipeline.config.schema import External
from haarbeat.pipeline.run.fetching import Fetcher
from haarbeat.pipeline.run.fold_models import fold_models
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.output import Output
from haarbeat.pipeline.store.tracking import Tracker
from haarbeat.report.figures.noise_levels import noise_figure

FORMAT = 1
PUBLISHED_FOLDS = range(1, 11)
FILES = ["external.json", "people.csv", "noise.*"]


def external(setup: Setup, run: Run, folder: Path, trust_code: bool) -> dict[str, Any]:
    if run.info.simulated:
        raise HaarbeatError("this model knows only simulated ECG: give a run on a real cohort")
    if run.multilabel:
        raise HaarbeatError(
            "a multi-label model has no class to flag: give a run with one label per record"
        )
    output = Output(folder, "external", FILES, "RUN")
    output.check()
    bundle, known = Bundle.load(run.folder / "model", trust_code), run.info.pretrained_on
    config, can_wait = setup.config, isinstance(setup.config.cohort, PhysioNetCohort)
    cohort, noise = config.external.people, config.external.noise
    notes, excluded = [], [source for source in run.info.sources if source not in known]
    for slug in sorted(set(known) & set(cohort.databases)):
        seen = bundle.seen.folds_of(slug)
        if seen and (folds := tuple(fold for fold in PUBLISHED_FOLDS if fold not in seen)):
            cohort = _selecting(cohort, slug, folds=folds)
            notes.append(
                f"{slug} is a known source: the model was pretrained on it, so only fold "
                f"{' and '.join(map(str, folds))} is tested."
            )
        else:
            excluded.append(slug)
    for slug in set(known) & set(noise.databases):
        noise = _selecting(noise, slug, start_s=PRETRAINING_SECONDS, minutes=5)
        notes.append(f"The noise comes from minutes of {slug} that the encoder did not train on.")
    records, on_people = _gather(setup.fetcher, can_wait, cohort, excluded)
    noises, on_noise = _gather(setup.fetcher, can_wait, noise, [])
    people, on_leads = score_people(bundle, records)
    notes, noisy = [*notes, *on_people, *on_noise, *on_leads], None
    if noises:
        own, models, on_models = fold_models(setup, run, trust_code)
        judges = {p: m for m, fold in zip(models, run.info.folds, strict=True) for p in fold.test}
        notes, noisy = notes + on_models, _under_noise(own, config.external, judges, noises)
    result: dict[str, Any] = {
        "format_version": FORMAT,
        "run": run.name,
        "caption": run.caption,
        "positive": bundle.recipe.classes[-1],
        "groups": _rows(shares_flagged(people)) if records else [],
        "noise": [] if noisy is None else _rows(noisy),
        "notes": notes,
        "known_sources": known,
    }
    with output.writing() as draft:
        write_json(draft / "external.json", result)
        write_csv(draft / "people.csv", people)
        if result["noise"]:
            noise_figure(result).save(draft / "noise")
    tracker = Tracker(setup.workspace, *config.store)
    with tracker.run(f"external {run.name}", {"scores_run": run.info.mlflow_run_id}) as run_id:
        totals = (row for row in result["groups"] if row["source"] == "total")
        tracker.log_metrics(run_id, {f"flagged.{row['kind']}": row["by_person"] for row in totals})
        tracker.log_folder(run_id, folder)
    return result


def _selecting(cohort: PhysioNetCohort, slug: str, **changes: Any) -> PhysioNetCohort:
    selection = cohort.databases[slug].model_copy(update=changes)
    return cohort.model_copy(update={"databases": cohort.databases | {slug: selection}})


def _gather(
    fetcher: Fetcher, can_wait: bool, cohort: PhysioNetCohort, trained_on: list[str]
) -> tuple[list[Record], list[str]]:
    """Return the records of every usable database, and a note on whatever is left out."""
    records: list[Record] = []
    notes = []
    for slug, selection in cohort.databases.items():
        if slug in trained_on:
            notes.append(f"{slug} trained this model, so it is no external control.")
            continue
        try:
            part = fetcher.fetch(cohort.model_copy(update={"databases": {slug: selection}}))
        except (MissingFileError, OfflineError) as error:
            # A study of the user's own files must work offline. Any other needs the network.
            if isinstance(error, OfflineError) and can_wait:
                raise
            warn(str(error))
            notes.append(f"{slug} is left out: no source gave its files.")
            continue
        records += part.records
        if part.missing:
            notes.append(f"The source has {part.coverage()} of {slug}.")
    if absent := [name for name in cohort.classes if all(r.label != name for r in records)]:
        notes.append(f"The source has no record labelled {' or '.join(absent)} in these databases.")
    return records, notes


def _under_noise(
    cohort: Cohort, settings: External, judges: dict[str, Bundle], noises: list[Record]
) -> pd.DataFrame:
    """Score the test patients with noise added. `judges` has each one's model from the run."""
    rng, rows = np.random.default_rng(0), []
    sources = {noise.record: noise.open() for noise in noises}
    sources = {k: Recording.from_array(v.read(0, v.n_samples), v.fs) for k, v in sources.items()}
    for record in progress([r for r in cohort.records if r.patient in judges], "noise"):
        recording = record.open().head(settings.noisy_minutes * 60)
        clean = recording.read(0, recording.n_samples)
        for name, source in sources.items():
            noise = noise_like(clean, recording.fs, source, rng)
            for snr_db in settings.snr_db:
                signal = clean + noise * 10 ** (-snr_db / 20)
                mixed = Recording.from_array(signal, recording.fs, recording.leads)
                counts = count_right(judges[record.patient], mixed, record.label)
                rows.append({"noise": name, "snr_db": snr_db} | counts)
    totals = pd.DataFrame(rows).groupby(["noise", "snr_db"]).sum()
    return pd.DataFrame(
        {
            "accuracy": totals.right / totals.windows,
            "accuracy_accepted": totals.accepted_right / totals.accepted,
            "rejected": 1 - totals.accepted / totals.windows,
        }
    ).reset_index()


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(table.to_json(orient="records"))

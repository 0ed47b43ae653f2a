"""`haarbeat external`: a run's model on other cohorts, and its test patients under noise."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.physionet import PhysioNetCohort
from haarbeat.cohorts.transport import MissingFileError
from haarbeat.errors import HaarbeatError, OfflineError
from haarbeat.evaluation.external import count_right, noise_like, score_people, shares_flagged
from haarbeat.evaluation.run import Run
from haarbeat.export.bundle import Bundle
from haarbeat.files import write_json
from haarbeat.pipeline.config import Config
from haarbeat.pipeline.data import Data, fetch
from haarbeat.pipeline.experiment import train
from haarbeat.pipeline.runs import reopen
from haarbeat.pipeline.tracking import Tracker
from haarbeat.pipeline.workspace import Workspace
from haarbeat.progress import progress, warn
from haarbeat.recording import Recording
from haarbeat.report.findings import noise_figure
from haarbeat.tables import write_csv

FORMAT = 1


def external(workspace: Workspace, config: Config, run: Run, folder: Path) -> dict[str, Any]:
    if run.about["simulated"]:
        raise HaarbeatError("this model knows only simulated ECG: give a run on a real cohort")
    bundle = Bundle.load(run.folder / "model")
    records, notes = _gather(workspace, config, config.external.people, run.about["sources"])
    noises, more = _gather(workspace, config, config.external.noise, [])
    people = score_people(bundle, records)
    noisy = _under_noise(reopen(workspace, config, run), bundle, noises) if noises else None
    result: dict[str, Any] = {
        "format_version": FORMAT,
        "run": run.name,
        "caption": run.caption,
        "positive": bundle.recipe.classes[-1],
        "groups": _rows(shares_flagged(people)) if records else [],
        "noise": [] if noisy is None else _rows(noisy),
        "notes": notes + more,
    }
    write_json(folder / "external.json", result)
    write_csv(folder / "people.csv", people)
    if result["noise"]:
        noise_figure(result).savefig(folder / "noise.png")
    tracker = Tracker(workspace, config)
    with tracker.run(f"external {run.name}", {"scores_run": run.about["mlflow_run_id"]}) as run_id:
        totals = (row for row in result["groups"] if row["source"] == "total")
        tracker.log_metrics(run_id, {f"flagged.{row['kind']}": row["by_person"] for row in totals})
        tracker.log_folder(run_id, folder)
    return result


def _gather(
    workspace: Workspace, config: Config, cohort: PhysioNetCohort, trained_on: list[str]
) -> tuple[list[Record], list[str]]:
    """The records of every database that can serve, and a note on whatever is left out."""
    records: list[Record] = []
    notes = []
    for slug, selection in cohort.databases.items():
        if slug in trained_on:
            notes.append(f"{slug} trained this model, so it is no external control.")
            continue
        try:
            part = fetch(
                workspace, config, cohort.model_copy(update={"databases": {slug: selection}})
            )
        except (MissingFileError, OfflineError) as error:
            # A study of the user's own files may be offline for good. Any other can wait.
            if isinstance(error, OfflineError) and isinstance(config.cohort, PhysioNetCohort):
                raise
            warn(str(error))
            notes.append(f"{slug} is left out: no source gave its files.")
            continue
        records += part.records
        notes += [f"The source has {part.coverage()} of {slug}."] * bool(part.missing)
    if absent := [name for name in cohort.classes if all(r.label != name for r in records)]:
        notes.append(f"The source has no record labelled {' or '.join(absent)} in these databases.")
    return records, notes


def _under_noise(data: Data, bundle: Bundle, noises: list[Record]) -> pd.DataFrame:
    """Each record is scored by the fold that tested it."""
    settings, rng, rows = data.config.external, np.random.default_rng(0), []
    judges: dict[str, Bundle] = {}
    for model in train(data, data.config.protocol.split(data.windows)):
        recipe = bundle.recipe.model_copy(update={"decision": model.decision})
        judge = Bundle(recipe, recipe.model.load(model.fitted.folder / "model"))
        judges |= dict.fromkeys(data.windows.record.iloc[model.fitted.fold.test], judge)
    sources = {noise.record: noise.open() for noise in noises}
    sources = {k: Recording.from_array(v.read(0, v.n_samples), v.fs) for k, v in sources.items()}
    for record in progress([r for r in data.cohort.records if r.record in judges], "noise"):
        recording = record.open().head(settings.noisy_minutes * 60)
        clean = recording.read(0, recording.n_samples)
        for name, source in sources.items():
            noise = noise_like(clean, recording.fs, source, rng)
            for snr_db in settings.snr_db:
                signal = clean + noise * 10 ** (-snr_db / 20)
                mixed = Recording.from_array(signal, recording.fs, recording.leads)
                counts = count_right(judges[record.record], mixed, record.label)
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

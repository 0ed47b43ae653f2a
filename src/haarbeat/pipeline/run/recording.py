"""Record a finished run in MLflow."""

from typing import Any

from haarbeat.evaluation.run import Run
from haarbeat.export.mlflow_model import describe_logged
from haarbeat.pipeline.store.tracking import Tracker

WORDS = {"simulated": "SIMULATED", "leaks": "LEAKING"}


def log_run(tracker: Tracker, run_id: str, run: Run, tracked: dict[str, Any]) -> None:
    about = run.info.model_dump(mode="json")
    tracker.log_metrics(run_id, run.metrics | tracked["cost"], tracked["history"])
    tracker.log_tags(run_id, {key: about[key] for key in ("data_digest", "coverage", "note")})
    tracker.log_dataset(run_id, about, tracked["dataset"])
    tracker.log_folder(run_id, run.folder)
    with tracker.logged_model(run_id, about["name"], run.folder / "model") as model_id:
        describe_logged(run.folder / "model", run_id, model_id, about["classes"])
    caveats = {key: about[key] for key in WORDS}
    for number, fold in enumerate(tracked["folds"]):
        name = " ".join([f"fold {number}", *(WORDS[key] for key in caveats if caveats[key])])
        with tracker.run(name, caveats | {"fold": number}, run_id) as child:
            tracker.log_metrics(child, fold["metrics"], fold["history"])

"""A sweep does nothing twice, and keeps nothing that is out of date."""

import shutil
from pathlib import Path

import pytest
from support import TINY, setup_of

from haarbeat.core.code import Code
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.launch import local, sweep
from haarbeat.pipeline.launch.planning import StoredPlan
from haarbeat.pipeline.run import experiment
from haarbeat.pipeline.run.fetching import Fetcher
from haarbeat.pipeline.store.keys import key
from haarbeat.pipeline.store.workspace import TEMPLATE, Workspace


def files(folder):
    """Less those that name their run."""
    found = (f for f in folder.rglob("*.*") if f.name != "run.json")
    return {file.relative_to(folder): file.read_bytes() for file in found}


def test_a_repeat_only_checks_the_cohort_once_and_copies(haarbeat, tmp_path, monkeypatch):
    line = "run", "-m", *TINY[:-1], "model=tree", "features=ca,cd", f"run_dir={tmp_path}"
    assert "[2/2] done: SIMULATED-tree" in haarbeat(*line, "workers=2")
    before, ids = files(tmp_path), [run.info.mlflow_run_id for run in Run.under(tmp_path)]
    shutil.rmtree(tmp_path)
    fetch, fetched = Fetcher.fetch, []
    monkeypatch.setattr(Fetcher, "fetch", lambda *given: fetched.append(1) or fetch(*given))
    for slow in ("hydra.main", "matplotlib.figure.Figure.savefig", "numpy.load"):
        monkeypatch.setattr(slow, None)
    haarbeat(*line, "workers=2")
    assert files(tmp_path) == before and fetched == [1]
    assert not list(Workspace.find().cache.rglob("run.json"))  # or `report .` would count it
    assert not {run.info.mlflow_run_id for run in Run.under(tmp_path)} & set(ids)


@pytest.mark.parametrize(
    ("override", "same"),
    [
        *((o, True) for o in ("workers=2", "run_dir=other", "tracking.experiment=other")),
        *((o, False) for o in ("decision.calibrate=true", "tsne=true", "seed=1", "cohort.seed=1")),
        ("features.name=renamed", False),  # a figure's caption has it
    ],
)
def test_results_are_kept_under_all_that_made_them(override, same):
    first, second = (
        key(experiment.run_experiment, setup_of(*TINY, *more)) for more in ([], [override])
    )
    assert (first == second) == same


def test_results_know_the_code_that_scores_and_draws():
    code = Code.of(experiment.__name__)
    own = "report.figures", "evaluation.intervals", "training.trainer", "readers.edf"
    assert {f"haarbeat.{name}" for name in own} <= set(code.files) and code.libraries["matplotlib"]


def test_a_plan_is_kept_only_while_nothing_could_change_it(tmp_path):
    def kept(*arguments, values=None):
        plan = StoredPlan(Workspace(tmp_path), arguments, files)
        if values:
            plan.write([values])
        return bool(plan.read())

    shutil.copytree(TEMPLATE / "conf", tmp_path / "conf")
    assert kept("-m", values={"a": 1}) and kept("-m") and not kept("-m", "seed=1")
    with Path(tmp_path, "conf/model/tree.yaml").open("a") as file:
        file.write("max_features: 2\n")
    assert not kept("-m") and not kept("-m", values={"class_weight": {0: 1, 1: 5}})
    for argument in ("seed=${oc.env:SEED}", "tracking.uri=http://me:secret@127.0.0.1:9"):
        assert not kept(argument, values={"a": 1})


@pytest.mark.parametrize(
    ("typed", "workers"),
    [
        ([], 6),
        (["workers=3"], 3),
        (["hydra/launcher=basic"], 1),
        (["workers=1", "hydra/launcher=joblib", "hydra.launcher.n_jobs=4"], 4),
    ],
)
def test_a_sweep_takes_the_cores_and_starts_with_the_slowest(monkeypatch, typed, workers):
    def start(pool, tasks):
        if tasks:
            raise StopIteration(pool.workers, [task.args[2] for task in tasks])
        return (task for task in tasks)

    monkeypatch.setattr("joblib.cpu_count", lambda: 6)
    monkeypatch.setattr("haarbeat.core.workers.WORKER_BYTES", 1)
    monkeypatch.setattr(local.Pool, "run", start)
    with pytest.raises(StopIteration) as stopped:
        sweep.launch(Workspace.find(), ["-m", *TINY[:-1], "model=dnn,tree", "seed=991", *typed])
    assert stopped.value.args == (workers, [0, 1])

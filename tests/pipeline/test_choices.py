"""Searches and lead rankings, in which no test patient has a say."""

import json

import numpy as np
import pandas as pd
import pytest
from support import TINY, ecg, setup_of, tracked

import haarbeat as api
from haarbeat.evaluation.run import Run

NETWORK = "model=cad_12lead", "model.widths=[8]", "features=raw", "preprocess=zscored"


def test_a_search_tests_only_its_best_trial(haarbeat, tmp_path):
    search = "search=optuna", "hydra.sweeper.n_trials=3", "hydra.sweeper.sampler.n_startup_trials=2"
    haarbeat("run", *TINY, *NETWORK, *search, "tracking.experiment=search", f"run_dir={tmp_path}")
    trials, (run,) = pd.read_csv(tmp_path / "trials.csv"), Run.under(tmp_path)
    best = trials.loc[trials.validation_loss.idxmin()]
    assert len(trials) == 3 and trials.validation_loss.nunique() == 3
    assert run.config["model"]["dropout"] == pytest.approx(best["model.dropout"])
    assert run.metrics["validation"]["loss"] == pytest.approx(best.validation_loss)
    scored = ["accuracy" in r.data.metrics for r in tracked("search") if "trial" in r.data.tags]
    assert scored == [False] * 3


def test_a_search_with_cross_validation_is_nested(haarbeat, tmp_path):
    search = "search=optuna", "hydra.sweeper.n_trials=2", "model=knn", "features.level=range(2,7)"
    search += ("++hydra.sweeper.params={model.n_neighbors:'range(1,30)'}",)
    folds = "protocol=group_kfold", "protocol.folds=2", "tracking.experiment=nested"
    printed = haarbeat("run", *TINY, *search, *folds, f"run_dir={tmp_path}")
    (run,), keys = Run.under(tmp_path), ["model.n_neighbors", "features.level"]
    trials, choices = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("trials", "choices"))
    best = trials.loc[trials.groupby("fold").validation_loss.idxmin()].reset_index(drop=True)
    pd.testing.assert_frame_equal(choices, best)
    assert list(choices.fold) == ["0", "1", "final"] and "Each fold chose" in printed
    tested = [patient for fold in run.info.folds for patient in fold.test]
    assert len(tested) == len(set(tested)) == 8
    assert not any({*fold.train, *fold.validation} & set(fold.test) for fold in run.info.folds)
    assert not any("auc" in r.data.metrics for r in tracked("nested") if "trial" in r.data.tags)
    for number, chosen in choices[keys].iterrows():
        own = [f"{key}={value}" for key, value in chosen.items()]
        bundle = run.folder / ("model" if number == 2 else f"folds/{number}") / "bundle.json"
        assert json.loads(bundle.read_text())["features"]["level"] == chosen["features.level"]
        if number < 2:
            plain = api.run(*TINY, "model=knn", *own, *folds).predictions
            pd.testing.assert_frame_equal(
                run.predictions[run.predictions.fold == number], plain[plain.fold == number]
            )


def test_a_nested_search_cannot_choose_the_windows(haarbeat):
    search = "search=optuna", "protocol=group_kfold", "preprocess.window=500,750"
    assert "must be the same in every fold" in haarbeat("run", *TINY, *search, status=1)


def test_a_search_over_splits_tests_nothing(haarbeat, tmp_path):
    search = "search=optuna", "hydra.sweeper.n_trials=4", "protocol.seed=range(0,50)"
    printed = haarbeat("run", *TINY, *NETWORK, *search, f"run_dir={tmp_path}", status=1)
    assert "split the patients in different ways" in printed
    assert [file.name for file in tmp_path.glob("[!.]*")] == ["trials.csv"]


def test_a_search_with_a_database_gets_a_short_message(haarbeat, tmp_path):
    stored = "search=optuna", f"hydra.sweeper.storage=sqlite:///{tmp_path}/trials.db"
    assert "leave hydra.sweeper.storage out" in haarbeat("run", *TINY, *NETWORK, *stored, status=1)


def test_a_search_without_validation_patients_stops_at_once(haarbeat):
    printed = haarbeat("run", *TINY, *NETWORK, "search=optuna", "protocol=loso", status=1)
    assert printed.count("validation patients that are never tested") == 1


@pytest.mark.parametrize("protocol", ["group_kfold", "random_split"])
def test_a_choice_refuses_patients_who_are_also_tested(haarbeat, protocol):
    printed = haarbeat("run", *TINY, "leads.by=anova", f"protocol={protocol}", status=1)
    assert "validation patients that are never tested" in printed


@pytest.fixture
def cohort(tmp_path):
    """Only the second of three leads differs between the classes."""
    rng = np.random.default_rng(0)
    for number in range(12):
        signal = rng.normal(0, 0.2, (3, 5000))
        signal[1] += number % 2 * (1 + 3 * ecg(20, leads=1, seed=number)[0])
        np.save(tmp_path / f"{number}.npy", signal)
    rows = [(f"{n}.npy", f"p{n}", "ab"[n % 2], 250, 20 + 5 * n) for n in range(12)]
    table = pd.DataFrame(rows, columns=["file", "patient", "label", "rate", "age"])
    table.to_csv(tmp_path / "all.csv", index=False)
    own = "cohort=manifest", f"cohort.path={tmp_path / 'all.csv'}", "cohort.leads=[0,1,2]"
    return *own, *NETWORK, "train.batch_size=16", "train.max_epochs=6"


def test_shap_finds_the_telling_lead_and_the_run_keeps_it(haarbeat, cohort, tmp_path):
    settings = "leads.by=shap", "leads.best=1", "tsne=true", "tracking.experiment=leads"
    haarbeat("run", *cohort, *settings, f"run_dir={tmp_path / 'run'}")
    run = Run.load(tmp_path / "run")
    assert run.table("leads").lead[0].endswith("2") and run.table("leads").anova_p[0] < 0.001
    assert json.loads((run.folder / "model/bundle.json").read_text())["leads"] == 1
    assert {"tsne.png", "leads.png"} <= {file.name for file in (run.folder / "figures").iterdir()}
    assert set(run.table("tsne").patient) == set(run.info.folds[0].test)
    cost, (logged,) = json.loads((run.folder / "cost.json").read_text()), tracked("leads", False)
    assert cost.pop("training_s") > 0
    assert cost == {key: logged.data.metrics[key] for key in ("parameters", "macs", "latency_ms")}
    ages = run.table("subgroups").query("by == 'age'")
    assert ages.windows.sum() == 40
    assert np.average(ages.accuracy, weights=ages.windows) == pytest.approx(run.metrics["accuracy"])


def test_test_patients_do_not_move_the_ranking(cohort, tmp_path):
    setup = setup_of(*cohort, "leads.by=shap")
    data, before = setup.ranked_data()
    for patient in set(data.windows.patient[setup.config.protocol.split(data.windows)[0].test]):
        file = tmp_path / f"{patient[1:]}.npy"
        np.save(file, np.load(file)[::-1] + 5)
    pd.testing.assert_frame_equal(setup.ranked_data()[1], before)

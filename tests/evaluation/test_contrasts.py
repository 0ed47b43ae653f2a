"""Configurations, their repeats, and `haarbeat compare`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from haarbeat.cli import main
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_json
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.configurations import configurations, ranked
from haarbeat.evaluation.contrasts import contrasts
from haarbeat.evaluation.metrics import score
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.run import Run

HAAR = ["features.wavelet=integer_haar"]
SKILLS = {"db4": 2.0, "integer_haar": 2.0, "sym5": 0.8}


def saved(folder, wavelet, split=0, model="tree", first_patient=0, protocol="holdout"):
    """A run on 400 patients. All runs share most of each patient's score."""
    ill, shared = np.arange(400) % 2, np.random.default_rng(0).normal(size=400)
    own = np.random.default_rng([split, len(wavelet)]).normal(size=400)
    risk = expit(SKILLS.get(wavelet, 1.5) * (ill - 0.5) + shared + own / 10)
    patients = [f"p{first_patient + number}" for number in range(400)]
    table = pd.DataFrame({"patient": patients, "record": patients, "start_s": 0, "fold": 0}).assign(
        label=np.where(ill, "b", "a"),
        predicted=np.where(risk < 0.5, "a", "b"),
        p_a=1 - risk,
        p_b=risk,
    )
    features = {"kind": "Coefficients", "name": "ca_cd", "wavelet": wavelet, "level": 6}
    config = {"cohort": {"name": "c"}, "preprocess": {"name": "native"}, "model": {"name": model}}
    config |= {"features": {"kind": "Samples", "name": "raw"} if wavelet == "raw" else features}
    config |= {"protocol": {"name": protocol, "seed": split}, "seed": 0}
    info = {"format_version": 2, "name": wavelet, "variant": "", "classes": ["a", "b"]}
    info |= {"simulated": True, "leaks": protocol == "random_windows", "haarbeat_version": "0"}
    info |= {"cohort": "c", "sources": [], "coverage": "400 of 400 patients", "data_digest": "d"}
    info["folds"] = [{"train": [], "validation": [], "test": patients, "threshold": 0.5}]
    folder /= f"{model}-{wavelet}-{split}-{protocol}"
    write_csv(folder / "predictions.csv", table)
    write_json(folder / "metrics.json", score(Predictions(table, ("a", "b"), (0.5,))))
    write_json(folder / "run.json", info)
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return Run.load(folder)


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return [saved(folder, wavelet, split) for wavelet in SKILLS for split in range(3)]


def test_runs_that_differ_in_a_seed_are_one_configuration(sweep, tmp_path):
    reseeded = replace(sweep[0], config=sweep[0].config | {"seed": 1})
    found = configurations([*sweep, sweep[1], reseeded, saved(tmp_path, "raw")])
    assert [len(one.runs) for one in found] == [4, 3, 3, 1]
    assert [one.label for one in found[2:]] == [
        "features=ca_cd features.wavelet=sym5",
        "features=raw",
    ]
    assert found[2].mean() == pytest.approx(found[2].estimate().value)
    assert found[3].interval() == pytest.approx(found[3].estimate().interval())


def test_ranking_goes_by_auc_and_puts_a_leaking_run_last(sweep, tmp_path):
    leaking = saved(tmp_path, "db4", protocol="random_windows")
    found = ranked(configurations([leaking, *sweep[:2:-1]]))
    assert [one.first.info.name for one in found] == ["integer_haar", "sym5", "db4"]


def test_compare_writes_a_row_for_each_other_configuration(sweep, tmp_path, capsys):
    folder = str(sweep[0].folder.parent)
    main(["compare", folder, "--reference", *HAAR, "--margin", "0.02", "--out", str(tmp_path)])
    table = pd.read_csv(tmp_path / "contrasts.csv")
    assert list(table.configuration) == ["features.wavelet=db4", "features.wavelet=sym5"]
    aucs = [roc_auc_score(run.predictions.label == "b", run.predictions.p_b) for run in sweep]
    db4, haar, sym5 = np.reshape(aucs, (3, 3)).mean(1)
    assert list(table.difference) == pytest.approx([db4 - haar, sym5 - haar])
    assert table.low[0] < 0 < table.high[0] and table.high[1] < 0
    assert list(table.p_adjusted) == pytest.approx([table.p[0], 2 * table.p[1]])
    assert list(table.reference_no_worse) == [True, True]
    assert list(table.configuration_no_worse) == [True, False]
    printed = capsys.readouterr().out
    assert "db4 is not shown to differ from" in printed and "sym5 is worse than" in printed
    assert (tmp_path / "forest.svg").exists() and (tmp_path / "forest.png").exists()


def test_a_reference_that_is_worse_is_not_called_no_worse(sweep):
    table = contrasts(sweep, ["features.wavelet=sym5"], margin=0.02)
    assert not table.reference_no_worse.any()
    assert table.sentence[0].endswith("sym5 is worse by more than the margin of 0.02.")


def test_another_score_can_be_chosen(sweep):
    row = contrasts(sweep, HAAR, "by_record.brier").iloc[1]
    briers = np.reshape([run.metrics["by_record"]["brier"] for run in sweep], (3, 3)).mean(1)
    assert row.difference == pytest.approx(briers[2] - briers[1]) and row.difference > 0
    assert "sym5 is worse than" in row.sentence


def test_unequal_repeats_are_all_used(sweep):
    row = contrasts(sweep[1:6], HAAR).iloc[0]
    aucs = [run.metrics["auc"] for run in sweep]
    assert row.difference == pytest.approx(np.mean(aucs[1:3]) - np.mean(aucs[3:6]))


def test_each_configuration_meets_the_reference_that_is_most_like_it(sweep, tmp_path):
    others = [saved(tmp_path, wavelet, model="dnn") for wavelet in ("integer_haar", "raw")]
    table = contrasts([*sweep[:6], *others], HAAR)
    assert [("model=dnn" in a, "model=dnn" in b) for a, b in table.iloc[:, :2].to_numpy()] == [
        (False, False),
        (True, True),
    ]
    assert len(contrasts([*sweep[:6], *others], ["features.wavelet=raw"])) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": ["features.wavelet=db9"]}, "no run has .* choose the reference from"),
        ({"reference": ["model=tree"]}, "every run has model=tree"),
        ({"reference": ["integer_haar"]}, "write KEY=VALUE"),
        ({"reference": ["protocol.seed=0"]}, "other than a seed"),
        ({"score": "luck"}, "there is no score 'luck'"),
        ({"margin": -0.02}, "margin must be above 0"),
    ],
)
def test_a_mistake_is_named(sweep, options, message):
    with pytest.raises(HaarbeatError, match=message):
        contrasts(sweep, **options)


def test_runs_on_other_patients_are_not_compared(sweep, tmp_path):
    runs = [sweep[3], saved(tmp_path, "db4", first_patient=400)]
    assert contrasts(runs).empty
    with pytest.raises(HaarbeatError, match="share fewer than two test patients"):
        contrasts(runs, HAAR)


def test_two_runs_are_compared_by_auc(sweep, capsys):
    main(["compare", str(sweep[3].folder), str(sweep[6].folder)])
    printed = capsys.readouterr().out
    assert "A is better than B: its AUC is" in printed and "McNemar" in printed

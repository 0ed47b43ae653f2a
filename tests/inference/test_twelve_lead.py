"""The shipped twelve-lead model, leads that are missing or recorded in turn, and fine-tuning."""

import json

import numpy as np
import pandas as pd
import pytest
from manifests import rows
from safetensors.numpy import load_file
from support import config_of, ecg

import haarbeat as api
from haarbeat.core.leads import TWELVE
from haarbeat.inference.bundle import Bundle
from haarbeat.models.network import Network
from haarbeat.shipped import TWELVE_LEAD

FS = 500


def twelve(seed=0, severity=0.3):
    first, second, *chest = ecg(10, FS, severity=severity, leads=8, seed=seed)
    limbs = second - first, -(first + second) / 2, first - second / 2, second - first / 2
    return pd.DataFrame(dict(zip(TWELVE, [first, second, *limbs, *chest], strict=True)))


@pytest.fixture(scope="module")
def model():
    return api.load_model("twelve_lead")


@pytest.fixture(scope="module")
def whole(model):
    return api.predict(twelve(), fs=FS, unit="mV", model=model)


def test_it_is_its_preset_and_says_whom_it_saw(model, whole):
    assert model.recipe.preprocess == config_of("preprocess=twelve_lead").preprocess
    assert model.seen.folds == {"ptb-xl": {"training": list(range(1, 9)), "validation": [9]}}
    names = ["infarction", "st_t_change", "conduction_disturbance", "hypertrophy"]
    assert list(whole.findings) == names
    assert (whole.leads, whole.windows_used, whole.in_training) == (TWELVE, 4, False)


def test_numpy_and_torch_agree(model):
    features = np.random.default_rng(0).normal(0, 100, (3, 12, 4, 63))
    features[0, 3:] = 0
    expected = Network.load(model.recipe.model, TWELVE_LEAD).probabilities(features)
    np.testing.assert_allclose(model.classifier.probabilities(features), expected, atol=1e-5)


@pytest.mark.parametrize(
    "leads", [TWELVE[::-1], ("I", "II", *TWELVE[6:]), ("III", "aVL", *TWELVE[6:])]
)
def test_leads_are_found_by_name_and_limb_leads_are_derived(model, whole, leads):
    found = api.predict(twelve()[list(leads)], fs=FS, unit="mV", model=model)
    assert found.findings == pytest.approx(whole.findings, abs=1e-3)


def test_fewer_leads_keep_their_places(model, whole):
    def score(table):
        return api.predict(table, fs=FS, unit="mV", model=model)

    chest = twelve()[["V1", "V5"]]
    assert score(chest).leads == ("V1", "V5")
    assert score(chest).findings != score(chest.set_axis(["V5", "V1"], axis=1)).findings
    dead = score(twelve().assign(V2=0.0))
    assert dead.findings == score(twelve().drop(columns="V2")).findings != whole.findings
    assert "V2" not in dead.leads
    assert "name the leads" in score(chest.to_numpy()).reason


def test_without_a_unit_the_scale_does_not_matter(model, whole):
    signal = twelve()
    counts, scored = (
        api.predict(one, fs=FS, model=model)
        for one in (signal * 205 + 7, (signal - signal.mean()) / signal.std())
    )
    assert counts.findings == pytest.approx(scored.findings, abs=0.005)
    assert "states no unit" in counts.notes[-1]
    microvolts = api.predict(signal * 1000, fs=FS, unit="uV", model=model)
    assert microvolts.findings == pytest.approx(whole.findings, abs=1e-3)


def test_a_model_that_needs_millivolts_says_so(model):
    steps = model.recipe.preprocess.model_copy(update={"unknown_unit_sd": None})
    strict = Bundle(model.recipe.model_copy(update={"preprocess": steps}), model.classifier)
    assert "needs millivolts" in api.predict(twelve(), fs=FS, model=strict).notes[-1]
    with pytest.raises(api.HaarbeatError, match="needs millivolts"):
        strict.require_unit(millivolts=False)
    model.require_unit(millivolts=False)


@pytest.mark.parametrize("name", ["transfer", "twelve_lead"])
@pytest.mark.parametrize(("turns", "windows"), [(4, 4), (2, 4), (3, 3)])
def test_leads_recorded_in_turn_are_all_scored(name, turns, windows):
    table = twelve()
    samples = np.arange(len(table))[:, None]
    own = np.arange(12) * turns // 12
    # Each lead stops ten samples before its turn ends.
    table = table.where((samples * turns // 5000 == own) & ((samples + 10) * turns // 5000 == own))
    found = api.predict(table, fs=FS, model=name)
    assert (found.leads, found.windows_used) == (TWELVE, windows)
    assert any("recorded in turn" in note for note in found.notes)


@pytest.mark.parametrize(("learns", "unit"), [("last_layer", "z"), ("whole_network", "mV")])
def test_it_is_fine_tuned_on_an_array_of_eight_leads(haarbeat, tmp_path, learns, unit):
    leads = ["I", "II", *TWELVE[6:]]
    np.save(tmp_path / "ecg.npy", [twelve(n, severity=n % 2)[leads] for n in range(24)])
    rows(24).to_csv(tmp_path / "ecg.csv", index=False)
    cohort = f"cohort.path={tmp_path}/ecg.csv", f"cohort.rate={FS}", f"cohort.unit={unit}"
    named, run = f"cohort.lead_names=[{','.join(leads)}]", tmp_path / "run"
    line = "experiment=fine_tune", f"model.learns={learns}", "train.max_epochs=6"
    haarbeat("run", *line, *cohort, named, f"run_dir={run}")
    assert json.loads((run / "metrics.json").read_text())["by_record"]["auc"] > 0.8
    before, after = (load_file(f / "weights.safetensors") for f in (TWELVE_LEAD, run / "model"))
    kept = all(np.array_equal(before[key], after[key]) for key in before if ".trunk." in key)
    assert kept == (learns == "last_layer")

    tuned, records = api.load_model(run), pd.read_csv(run / "records.csv").set_index("patient")
    assert tuned.seen.folds_of("ptb-xl", ["pretraining"]) == list(range(1, 9))
    trained, tested = (
        api.predict(twelve(n, severity=n % 2)[leads], fs=FS, unit="mV", model=tuned) for n in (1, 5)
    )
    assert (trained.in_training, tested.in_training) == (True, False)
    assert tested.probability == pytest.approx(records.probability["P005"], abs=1e-3)

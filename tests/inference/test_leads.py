"""A model never scores leads that it was not trained for without saying so."""

import json
import shutil

import numpy as np
import pytest
import yaml

import haarbeat as api
from haarbeat.core.leads import TWELVE
from haarbeat.core.recording import Recording
from haarbeat.inference.needs import Needs
from haarbeat.inference.users_code import OWN_NETWORKS
from haarbeat.pipeline.store.workspace import TEMPLATE
from haarbeat.preprocess.placement import MissingLeadsError
from haarbeat.shipped import SHIPPED

EIGHT = ("I", "II", *TWELVE[6:])
HOLTER = Needs(2, ("ECG1", "ECG2"), None)


def having(leads):
    count, names = (leads, None) if isinstance(leads, int) else (len(leads), leads)
    return Recording.from_array(np.zeros((count, 9)), 100, names)


@pytest.mark.parametrize(
    ("needs", "leads", "given", "note"),
    [
        (Needs(12, TWELVE, None), TWELVE[::-1], TWELVE, None),
        (Needs(2, ("ii", "AVR"), None), TWELVE, ("II", "aVR"), None),
        (Needs(12, TWELVE, None), EIGHT, TWELVE, "III is derived"),
        (Needs(1, ("II",), ("II",)), ("V1", "MLII"), ("MLII",), "stands in"),
        (Needs(1, None, ("II",)), ("I", "II"), ("II",), None),
        (Needs(2, ("I", "II"), None), 2, ("lead1", "lead2"), "Took lead1, lead2 for"),
        (Needs(None, ("I", "II"), None), ("V1",), ("V1",), "trained on other leads"),
        (HOLTER, TWELVE, ("II", "V5"), None),
        (HOLTER, ("I",), ("I", "I"), "got I as both"),
        (Needs(1, ("ECG2",), (1,)), TWELVE, ("V5",), None),
    ],
)
def test_leads_are_matched_and_any_makeshift_is_noted(needs, leads, given, note):
    chosen = needs.choose(having(leads))
    assert chosen.recording.leads == given
    assert note in chosen.notes[0] if note else not chosen.notes


@pytest.mark.parametrize(
    ("needs", "leads", "message"),
    [
        (Needs(12, TWELVE, None), ("II",), "lacks I, III, aVR"),
        (Needs(12, TWELVE, None), 1, "needs the leads I, II, III"),
        (Needs(12, TWELVE, None), 15, "needs the leads I, II, III"),
        (Needs(1, ("II",), ("II",)), ("V1",), "lacks II"),
        (Needs(12, None, None), 2, "needs 12 leads"),
    ],
)
def test_missing_leads_are_named(needs, leads, message):
    with pytest.raises(MissingLeadsError, match=message):
        needs.choose(having(leads))


def test_a_user_may_insist_on_another_lead():
    chosen = Needs(1, ("II",), ("II",)).choose(having(("V1",)), by_user=True)
    assert chosen.notes == ("Took V1 for the model's II.",)


def test_the_list_of_own_networks_is_that_of_the_presets():
    models = (yaml.safe_load(file.read_text()) for file in (TEMPLATE / "conf/model").iterdir())
    assert {model["_target_"] for model in models if model["kind"] != "estimator"} <= OWN_NETWORKS


@pytest.mark.parametrize("kind", ["network", "transfer"])
@pytest.mark.parametrize("target", ["haarbeat.models.spec.read_json", "builtins.dict"])
def test_a_bundle_can_name_nothing_else(tmp_path, kind, target):
    file = shutil.copytree(SHIPPED / "screening", tmp_path / "model") / "bundle.json"
    recipe = json.loads(file.read_text())
    recipe["model"] |= {"_target_": target, "kind": kind}
    file.write_text(json.dumps(recipe))
    with pytest.raises(api.HaarbeatError, match="foreign code"):
        api.load_model(tmp_path)

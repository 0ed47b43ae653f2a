"""The report opens with what its runs found, in a reader's words."""

import re
from html import unescape

import pandas as pd
import pytest
from support import random_predictions

from haarbeat.evaluation.intervals import exact_interval
from haarbeat.report import words
from haarbeat.report.pages import glossary
from haarbeat.report.pages.study import Study


def study(*runs, audits=(), externals=()):
    return Study(list(runs), list(audits), list(externals), [])


def skilled(skill, seed=0):
    return random_predictions(patients=24, skill=skill, seed=seed)


def audit(digest="chf", **verdicts):
    result = {"cohort": "chf", "simulated": False, "coverage": "9 of 9 patients", "variant": ""}
    result |= {"preprocess": "harmonised", "features": "ca_cd", "folds": 8, "data_digest": digest}
    result |= {"chance": 0.5, "limit": 0.65, "tested": None, "verdicts": verdicts}
    probes = {name: 0.9 if found == "shortcut" else 0.5 for name, found in verdicts.items()}
    result |= {"probes": probes, "intervals": {k: [v - 0.1, v + 0.1] for k, v in probes.items()}}
    result["gap"] = {"model": "mlda_rnn", "random_windows": 0.9, "patient_wise": 0.7}
    result["permutation"] = {"balanced_accuracy": 0.8, "p_value": 0.01}
    return result | {"ladder": [{"step": "as recorded", **probes, "features": None}]}


def external(run, flagged):
    low, high = exact_interval(flagged, 40)
    row = {"kind": "healthy", "group": "normal", "people": 40, "flagged": flagged, "low": low}
    row |= {"high": high, "by_person": flagged / 40, "by_window": 0.1, "inconclusive": 0}
    caption = "chf, 9 of 9 patients; harmonised; group_kfold"
    groups = [row | {"source": source} for source in ("ptbdb", "total")]
    names = {"run": f"{run}-harmonised-group_kfold-seed0", "caption": caption, "positive": "chf"}
    return names | {"groups": groups, "noise": [], "notes": []}


def visible(page):
    html = re.sub(r"<(style|script)>.*?</\1>", "", page.read_text(), flags=re.DOTALL)
    return unescape(re.sub(r"<[^>]+>", "", html))


@pytest.mark.parametrize(
    ("skills", "said"),
    [
        ({"ca": 3, "cd": 0}, "CA beats CD"),
        ({"ca": 0, "cd": 3}, "CD beats CA"),
        ({"ca": 1, "cd": 1}, "cannot tell whether"),
        ({"ca": 2, "cd": 0, "raw": 2}, "beats CD on these patients, and they cannot tell whether"),
    ],
)
def test_feature_sets_are_ranked_only_as_far_as_the_patients_allow(make_run, skills, said):
    runs = [
        make_run(skilled(skill, seed), features=name)
        for seed, (name, skill) in enumerate(skills.items())
    ]
    sentence = re.sub(r" \(.*?\)", "", study(*runs).findings()["Features and models"])
    assert said in sentence and "models" not in sentence


def test_models_meet_only_on_the_features_that_all_were_run_with(make_run):
    both = [make_run(skilled(0), model=name) for name in ("tree", "dnn")]
    found = study(*both, make_run(skilled(4), features="cd")).findings()["Features and models"]
    assert "among models, these patients cannot tell" in found


@pytest.mark.parametrize(
    ("predictions", "protocol", "said"),
    [
        (skilled(3), "loso", "that beats guessing"),
        (skilled(-3), "loso", "no better than guessing"),
        (skilled(0.1), "loso", "these patients cannot tell"),
        (random_predictions(skill=3), "loso", "so few patients cannot tell"),
        (skilled(3), "random_windows", "LEAKING"),
    ],
)
def test_a_score_is_set_against_guessing(make_run, predictions, protocol, said):
    run = make_run(predictions, protocol=protocol)
    sentence = study(run).findings()["Score"]
    assert said in sentence and f"{run.metrics['accuracy']:.3f}" in sentence


def test_the_chart_is_of_the_runs_that_test_every_patient_whatever_they_score(make_run):
    split = [make_run(skilled(3), protocol="holdout", trained=["x"], model=name) for name in "abc"]
    leaking = make_run(skilled(3), protocol="random_windows")
    seeds = [make_run(skilled(0, seed), seed=seed, model="my_net") for seed in range(2)]
    beats = make_run(skilled(3), preprocess="intervals")
    beats.config["preprocess"]["kind"] = "Intervals"
    whole = study(leaking, *split, beats, *seeds)
    ((heading, (row,)),) = whole.chart().groups.items()
    assert heading == "my_net" and "All 24 patients" in whole.chart().about
    assert row.value == pytest.approx(sum(run.metrics["accuracy"] for run in seeds) / 2)
    assert row.interval[0] < row.value < row.interval[1]
    right = beats.metrics["patients_correct"]
    assert f"classes {right} of 24 people right" in whole.findings()["Rhythm"]
    assert "LEAKING" in study(leaking).chart().alarm and not whole.chart().alarm


def test_a_design_that_these_patients_chose_is_marked(make_run):
    parts = {"model": "mlda_rnn", "features": "multiscale"}
    chosen = make_run(about={"experiment": "screening"}, **parts)
    assert "chosen on these patients" in study(make_run(), chosen).findings()["Own designs"]
    assert study(chosen).chart().rows[0].label == "screening model *"
    elsewhere = make_run(about={"experiment": "screening", "sources": ["mine"]}, **parts)
    assert study(elsewhere).chart().rows[0].label == "screening model"
    assert study(make_run(about={"experiment": "screening"})).chart().rows[0].label == "CA"


@pytest.mark.parametrize(
    ("audits", "said"),
    [
        ([audit(offset="shortcut", age_sex="unclear")], "(offset) and 1 cannot tell"),
        ([audit(offset="none", age_sex="unclear")], "none succeeds, but 1 of 2"),
        ([audit(offset="none", age_sex="none")], "each of 2 rules out"),
        ([audit("another cohort", offset="none")], "no audit of this cohort"),
    ],
)
def test_the_audit_is_summed_up_by_its_verdicts(make_run, audits, said):
    assert said in study(make_run(), audits=audits).findings()["Shortcuts"]


def test_the_page_has_words_and_its_files_have_keys(make_run, tmp_path):
    run = make_run(model="mlda_rnn", features="ca_cd", about={"variant": "features.level=4"})
    runs = run, make_run(model="my_<i>net", protocol="random_windows", about={"simulated": True})
    tests = external("screening-mlda_rnn-multiscale", 7), external("transfer-transfer-haar2", 1)
    whole = study(*runs, audits=[audit(out_of_band="shortcut")], externals=tests)
    page = whole.write(tmp_path, "")
    text = visible(page)
    keys = r"ca_cd|group_kfold|mlda_rnn|out_of_band|random_windows|seed0|ptbdb,|features\.|thesis"
    assert not re.search(keys, text) and "my_<i>net" in text
    assert "SIMULATED data: these figures" in text and "marked LEAKING" in text
    assert "screening model flags 7 of 40" in text and "adapted encoder flags 1 of 40" in text
    assert page.read_text().count("<table>") == page.read_text().count("<summary>Table: ")
    assert not re.search(r'(src|href)="(?!data:|#)', page.read_text())
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    grouped, second = (pd.read_csv(tmp_path / f"tables/{n}.csv") for n in ("grouped", "external-2"))
    assert (grouped.model[0], grouped.variant[0]) == ("mlda_rnn", "features.level=4")
    assert "transfer-transfer" in second.about[0]

    study(audits=whole.audits).write(tmp_path, "")
    assert "out-of-band power" in visible(page) and not (tmp_path / "comparison.png").exists()


def test_a_term_is_explained_once_where_it_first_appears():
    first, second = glossary.explained(["CA+CD of harmonised ECG", "CA, CD, CADNet, harmonised"])
    assert first.startswith("CA+CD (CA is") and f"harmonised ECG ({glossary.HARMONISED})" in first
    assert second == "CA, CD, CADNet, harmonised"


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        (
            "tree-ca_cd-native-loso-seed1 features.level=4. chf, 8 of 9 patients; native; loso",
            "Decision tree on CA+CD (level 4); heart-failure cohort, 8 of 9 patients; as recorded; "
            "leave-one-patient-out cross-validation",
        ),
        ("my-net-mine-native-random_split-LEAKING-seed0", "my-net on mine (LEAKING)"),
        ("ward-chf, 3 of 3 patients; my_steps; my_split",) * 2,
    ],
)
def test_a_caption_is_put_in_words_but_for_a_users_own_names(stored, shown):
    assert words.caption(stored) == shown

"""The report opens with what its runs found, in a reader's words."""

import re

import pandas as pd
import pytest
from support import random_predictions

from haarbeat.evaluation.contrasts import contrasts
from haarbeat.evaluation.intervals import exact_interval
from haarbeat.report import words
from haarbeat.report.pages import glossary
from haarbeat.report.pages.study import StudyReport


def study(*runs, audits=(), externals=()):
    return StudyReport(list(runs), list(audits), list(externals), [])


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


def without_asides(text):
    return re.sub(r" \(.*?\)", "", text)


@pytest.mark.parametrize(
    ("skills", "said"),
    [
        ({"ca": 3, "cd": 0}, "CA has the highest mean AUC. It is better than CD."),
        ({"ca": 0, "cd": 3}, "CD has the highest mean AUC. It is better than CA."),
        ({"ca": 1, "cd": 1}, "It is not shown to be better than"),
        ({"ca": 3, "cd": 0, "raw": 3}, "is better than CD, but is not shown to be better than"),
    ],
)
def test_feature_sets_are_ranked_only_as_far_as_the_patients_allow(make_run, skills, said):
    runs = [
        make_run(skilled(skill, seed), features=name, model=model)
        for seed, (name, skill) in enumerate(skills.items())
        for model in ("tree", "dnn")
    ]
    features, models = study(*runs).findings()["Features and models"].split("Of the models")
    assert said in without_asides(features) and "It is not shown to be better" in models


def test_models_meet_only_on_the_features_that_all_were_run_with(make_run):
    both = [make_run(skilled(0), model=m, features=f) for m in ("tree", "dnn") for f in "ab"]
    found = study(*both, make_run(skilled(4), features="cd")).findings()["Features and models"]
    assert "It is not shown to be better" in found.split("Of the models")[1]


@pytest.mark.parametrize(
    ("predictions", "protocol", "said"),
    [
        (skilled(3), "loso", "It is better than guessing"),
        (skilled(-3), "loso", "no better than guessing"),
        (skilled(0.1), "loso", "not shown to be better than guessing"),
        (random_predictions(skill=3), "loso", "So few patients"),
        (skilled(3), "random_windows", "LEAKING"),
    ],
)
def test_a_score_is_set_against_guessing(make_run, predictions, protocol, said):
    run = make_run(predictions, protocol=protocol)
    found = study(run).findings()
    assert said in found["How sure"] and f"{run.metrics['auc']:.3f}" in found["Result"]


def test_the_best_configuration_leads_and_not_the_luckiest_repeat(make_run):
    def repeats(model, *skills):
        return [
            make_run(skilled(skill, n), model=model, settings={"protocol.seed": n})
            for n, skill in enumerate(skills)
        ]

    lucky, steady = repeats("tree", 5, 0, 0), repeats("dnn", 2, 2, 2)
    whole = study(*lucky, *steady)
    assert whole.findings()["Best result"].startswith("Dense network on CA")
    assert "best of 2 configurations" in whole.findings()["Best result"]
    assert whole.best_run is steady[0] and len(whole.chart().rows) == 2
    (steady[0].folder / "model").mkdir()
    assert f"{steady[0].folder.name}`" in whole.findings()["The model in use"]


def test_the_chart_is_of_the_runs_that_test_every_patient_whatever_they_score(make_run):
    split = [make_run(skilled(3), protocol="holdout", trained=["x"], model=name) for name in "abc"]
    leaking = make_run(skilled(3), protocol="random_windows")
    seeds = [make_run(skilled(0, seed), seed=seed, model="my_net") for seed in range(2)]
    beats = make_run(skilled(3), preprocess="intervals")
    beats.config["preprocess"]["kind"] = "Intervals"
    whole = study(leaking, *split, beats, *seeds)
    (row,) = whole.chart().rows
    assert row.label == "my_net on CA" and "All 24 patients" in whole.findings()[""]
    assert row.value == pytest.approx(sum(run.metrics["auc"] for run in seeds) / 2)
    assert row.interval[0] < row.value < row.interval[1]
    assert f"{beats.metrics['patient_mean']['auc']:.3f}" in whole.further_findings()["Rhythm"]
    assert "LEAKING" in study(leaking).chart().warning and not whole.chart().warning


def test_a_design_that_these_patients_chose_is_marked(make_run):
    parts = {"model": "mlda_rnn", "features": "multiscale"}
    chosen = make_run(skilled(3), about={"experiment": "screening"}, **parts)
    found = study(make_run(skilled(0)), chosen).findings()["Best result"]
    assert "designed on these patients" in found and "decision tree on CA" in found
    assert study(chosen).chart().rows[0].label == "screening model *"
    elsewhere = make_run(about={"experiment": "screening", "sources": ["mine"]}, **parts)
    assert study(elsewhere).chart().rows[0].label == "screening model"
    other_parts = make_run(about={"experiment": "screening"})
    assert study(other_parts).chart().rows[0].label == "decision tree on CA"


def test_the_published_score_is_set_beside_the_unchanged_run_in_any_order(make_run):
    plain = make_run(skilled(1), protocol="holdout")
    changed = make_run(skilled(3), protocol="holdout", settings={"model.max_depth": 2})
    for runs in ([plain, changed], [changed, plain]):
        text = study(*runs).further_findings()["Published"]
        assert f"ours is {plain.metrics['accuracy']:.3f}" in text


@pytest.mark.parametrize(("skill", "said"), [(0, "did not hold"), (6, "may have held")])
def test_the_opening_says_whether_the_result_held_at_a_hospital(make_run, skill, said):
    trained = make_run(skilled(2))
    assert "no validation on another cohort" in study(trained).findings()["At a hospital"]
    about = {"validates": "runs/mine", "model_trained_on": {"cohort": "chf"}}
    validation = make_run(skilled(skill), about=about, cohort="mimic_demo", protocol="validation")
    whole = study(validation, trained)
    text = whole.findings()["At a hospital"]
    assert said in text and "billing codes" in text and "not validated" not in text
    assert f"{validation.metrics['by_record']['auc']:.3f}" in text
    assert whole.best_run is trained and len(whole.chart().groups) == 2
    better = make_run(skilled(5), model="dnn")
    assert "was not validated" in study(validation, trained, better).findings()["At a hospital"]


def test_a_runs_own_test_patients_are_not_called_another_cohort(make_run):
    trained = make_run(skilled(2), about={"experiment": "transfer"})
    about = {"validates": str(trained.folder), "model_trained_on": {"cohort": "chf"}}
    validation = make_run(skilled(2), about=about, protocol="validation")
    text = study(validation, trained).findings()["In validation"]
    assert "not an independent check" in text and "not validated" not in text


@pytest.mark.parametrize(
    ("audits", "said"),
    [
        ([audit(offset="shortcut", age_sex="unclear")], "(offset), and the result of 1 is unclear"),
        ([audit(offset="none", age_sex="unclear")], "no probe succeeds, but the result of 1 of 2"),
        ([audit(offset="none", age_sex="none")], "all 2 probes rule out"),
        ([audit("another cohort", offset="none")], "no audit of this cohort"),
    ],
)
def test_the_audit_is_summed_up_by_its_verdicts(make_run, audits, said):
    assert said in study(make_run(), audits=audits).further_findings()["Shortcuts"]


def test_the_page_has_words_and_its_csv_files_have_keys(make_run, tmp_path, visible):
    parts = {"model": "mlda_rnn", "features": "ca_cd"}
    runs = [make_run(settings={"features.level": level}, **parts) for level in (4, 5)]
    runs += [make_run(model="my_<i>net", protocol="random_windows", about={"simulated": True})]
    tests = external("screening-mlda_rnn-multiscale", 7), external("transfer-transfer-haar2", 1)
    whole = study(*runs, audits=[audit(out_of_band="shortcut")], externals=tests)
    whole.write(tmp_path, "")
    text = visible(page := tmp_path / "report.html")
    keys = r"ca_cd|group_kfold|mlda_rnn|out_of_band|random_windows|seed0|ptbdb,|features\.|thesis"
    assert not re.search(keys, text) and "my_<i>net" in text
    assert "from SIMULATED data" in text and "marked LEAKING" in text
    assert "screening model flags 7 of 40" in text and "adapted encoder flags 1 of 40" in text
    assert not re.search(r'(src|href)="(?!data:|#)', page.read_text())
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    grouped, second = (pd.read_csv(tmp_path / f"tables/{n}.csv") for n in ("grouped", "external-2"))
    assert (grouped.model[0], grouped.variant[0]) == ("mlda_rnn", "features.level=4")
    assert "Adapted encoder" in second.about[0]
    assert not re.search(keys.replace("_", r"\\_"), (tmp_path / "tables/grouped.tex").read_text())
    saved = pd.read_csv(tmp_path / "tables/contrasts.csv")
    pd.testing.assert_frame_equal(saved, contrasts(runs), check_dtype=False)
    assert re.search("level 5[^”]*” is not shown to differ from “[^”]*level 4", text)
    for image in tmp_path.rglob("*.png"):
        assert all(image.with_suffix(s).exists() for s in (".svg", ".pdf", ".caption.txt"))


def test_an_audit_alone_has_no_opening_chart(tmp_path, visible):
    study(audits=[audit(out_of_band="shortcut")]).write(tmp_path, "")
    assert "out-of-band power" in visible(tmp_path / "report.html")
    assert not (tmp_path / "comparison.png").exists()


def test_a_term_is_explained_once_where_it_first_appears():
    found = glossary.explained({"a": "CA+CD of CADNet", "b": "CA, CD, CA+CD"})
    assert found == {"a": f"CA+CD ({glossary.ASIDES['CA+CD']}) of CADNet", "b": "CA, CD, CA+CD"}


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

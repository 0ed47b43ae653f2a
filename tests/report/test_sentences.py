"""What a report says follows from the runs that it is given."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import random_predictions

from haarbeat.evaluation.configurations import configurations
from haarbeat.evaluation.intervals import exact_interval
from haarbeat.report.audit_tables import audit_text
from haarbeat.report.comparison import as_text, comparison
from haarbeat.report.external_tables import external_text
from haarbeat.report.figures.sweeps import ranking
from haarbeat.report.pages import one_run, papers, recorders, shortcuts
from haarbeat.report.pages.side_by_side import scores as compared
from haarbeat.report.run_tables import scores_by_level
from haarbeat.report.stage_outputs import summarise


def words(*sections):
    return " ".join(section.plain_text for section in sections)


def test_runs_that_differ_in_either_seed_are_one_row(make_run):
    seeds = [(0, 0), (1, 0), (0, 1)]
    runs = [
        make_run(random_predictions(seed=n), seed=seed, settings={"protocol.seed": split})
        for n, (seed, split) in enumerate(seeds)
    ]
    other = make_run(cohort="cad")
    first, second = comparison([runs[0], other, runs[0], *runs[1:]]).itertuples()
    assert (first.seeds, first.variant) == (3, "")
    assert first.auc == pytest.approx(np.mean([run.metrics["auc"] for run in runs]))
    (pooled,) = configurations(runs)
    assert [first.low, first.high] == pooled.estimate("accuracy").interval()
    assert [first.auc_low, first.auc_high] == pooled.estimate("auc").interval()
    assert [second.low, second.high] == other.metrics["intervals"]["accuracy"]


def test_a_score_that_one_seed_lacks_has_no_mean(make_run):
    predictions = random_predictions()
    silent = replace(predictions, table=predictions.table.assign(predicted="a"))
    (row,) = comparison([make_run(), make_run(silent, seed=1)]).itertuples()
    assert np.isnan(row.precision) and row.sensitivity > 0


def test_null_scores_are_shown_as_undefined(make_run, tmp_path):
    predictions = random_predictions()
    run = make_run(replace(predictions, table=predictions.table.query("label == 'a'")))
    assert summarise([run], tmp_path).count("undefined") == 3
    assert "undefined" in ranking(comparison([run])).description
    table = scores_by_level(run).set_index("score")
    assert set(table.loc[["sensitivity", "f1", "mcc", "auc"]].stack()) == {"undefined"}


def test_two_class_runs_name_the_positive_class(make_run):
    two, three = make_run(), make_run(random_predictions(3), cohort="three", protocol="holdout")
    assert (two.positive, three.positive) == ("b", None)
    assert "positive class: b" in as_text(comparison([two]))
    assert "Each probability is that of the class b" in words(*one_run.sections(two, {}))
    assert "positive" not in as_text(comparison([three])) + words(*compared([three]))


def test_only_the_thesis_cohort_is_set_against_nigam(make_run):
    thesis, cad = make_run(protocol="holdout"), make_run(cohort="cad", protocol="holdout")
    assert "Nigam" not in words(*compared([cad]))
    assert "Published" not in words(*compared([cad]))
    shallow = make_run(protocol="holdout")
    shallow.config["features"]["level"] = 4
    assert "Nigam" not in words(*compared([shallow]))
    sections = [words(section) for section in compared([thesis, cad]) if section.blocks]
    assert [("Nigam" in text, "Coronary-disease cohort, 12" in text) for text in sections] == [
        (True, False),
        (False, True),
    ]


def test_who_was_tested_is_counted(make_run):
    assert "All 12 patients were tested" in words(*compared([make_run()]))
    part = make_run(random_predictions(patients=40), protocol="official_folds", trained=["x", "y"])
    text = words(*compared([part]))
    assert "40 of 42 patients were tested" in text and "very uncertain" not in text
    assert "as few as 12" in words(*compared([make_run(protocol="holdout")]))
    leaking = make_run(protocol="random_windows")
    assert "nothing about new patients" in words(*one_run.sections(leaking, {}))


def test_a_chart_ranks_by_auc_and_labels_wavelets_and_raw_samples(make_run):
    good, fair, poor = (random_predictions(skill=skill) for skill in (3, 1, 0))
    # The best ranking has the worst accuracy, since it calls everything b.
    good = replace(good, table=good.table.assign(predicted="b"))
    runs = [
        make_run(poor, features="raw"),
        make_run(fair, settings={"features.wavelet": "db4"}),
        make_run(good),
    ]
    assert runs[2].metrics["accuracy"] < runs[1].metrics["accuracy"]
    shown = re.findall(r"tree on (.*?) [01]\.\d+", ranking(comparison(runs)).description)
    assert shown == ["CA, integer Haar", "CA, db4", "raw samples"]


def external(positive="chf", **flagged):
    groups = [
        {"kind": kind.replace("_", " "), "source": "total", "group": "", "inconclusive": 0}
        | {"people": 40, "flagged": count, "by_person": count / 40, "by_window": count / 40}
        | dict(zip(("low", "high"), exact_interval(count, 40), strict=True))
        for kind, count in flagged.items()
    ]
    names = {"run": "run", "caption": "", "positive": positive}
    return names | {"groups": groups, "noise": [], "notes": []}


@pytest.mark.parametrize(
    ("result", "said", "unsaid"),
    [
        (external(healthy=1, other_illness=30), "not specific to heart failure", "cannot tell"),
        (external(healthy=0, other_illness=0), "cannot tell", "not specific"),
        (external(healthy=30, other_illness=1), "less often", "not specific"),
        (external("cad", healthy=1, other_illness=30), "more often", "not specific"),
        (external(healthy=7), "7 of 40 healthy people", "illness"),
        (external(other_illness=30), "false alarms are unknown", "not specific"),
    ],
)
def test_the_external_conclusion_follows_the_counts(result, said, unsaid):
    for text in (words(recorders.section([result])), " ".join(external_text(result).split())):
        assert said in text and unsaid not in text


def test_nothing_is_said_of_people_who_were_not_scored():
    assert "flags" not in words(recorders.section([external() | {"notes": ["left out"]}]))


def test_the_reproduction_explains_only_what_it_has():
    cell = {"paper": "p", "table": "main", "row": "r", "column": "own", "published": 0.9}
    cell |= {"accuracy": 0.8, "interval": [0.7, 0.9], "protocol": "holdout"}
    result = {"simulated": False, "note": "", "cells": [cell]}
    text = words(papers.section(result))
    assert not any(word in text for word in ("LEAKING", "harmonised", "patient-wise"))
    result["cells"] = [cell | {"protocol": "x (LEAKING)"}, cell | {"column": "harmonised"}]
    text = words(papers.section(result))
    assert "marked LEAKING" in text and "harmonised column" in text


def test_an_audit_without_verdicts_still_reports_with_a_warning():
    audit = {"format_version": 1, "cohort": "chf", "simulated": False, "coverage": "all"}
    audit |= {"preprocess": "native", "features": "ca", "variant": "", "folds": 8}
    audit |= {"chance": 0.5, "limit": 0.65}
    audit |= {"probes": {"offset": 0.5, "age_sex": None}, "intervals": {"offset": [0.4, 0.6]}}
    audit |= {"ladder": [{"step": "as recorded", "offset": 0.5}], "findings": ["Stored words."]}
    for text in (audit_text(audit), words(shortcuts.section([audit]))):
        assert "Stored words." in text and "earlier release" in text and "0.400 to 0.600" in text

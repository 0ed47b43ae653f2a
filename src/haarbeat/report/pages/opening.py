"""What the runs found, in sentences. Each follows from the figures, or says that it cannot tell."""

from math import comb

import pandas as pd

from haarbeat.analysis.sentences import SIGNIFICANCE
from haarbeat.evaluation.intervals import sign_flip_p_value
from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.comparison import figure, span, with_interval
from haarbeat.report.pages.overview import FEW_PATIENTS, Entry, Overview, is_flattered, tested_of
from haarbeat.report.pages.rhythm import is_flattered as beats_flattered

VOCABULARIES = {"features": words.FEATURES, "model": words.MODELS}


def setting(overview: Overview) -> str:
    """What the sentences after it are about."""
    signal = words.signal(overview.preprocess)
    mixed = any(entry.name("preprocess") != overview.preprocess for entry in overview.grid)
    unless = ", unless marked" if mixed else ""
    return f"{overview.question} The models read {signal}{unless}. {overview.tested}"


def scores(overview: Overview) -> str:
    """The range of the scores, and the highest against guessing."""
    entries = [entry for entry in overview.grid or overview.entries if not pd.isna(entry.score)]
    if not entries:
        return "No label has test records both with and without it, so these runs cannot tell."
    best, lowest = max(entries, key=lambda e: e.score), min(entry.score for entry in entries)
    score = "macro AUC" if overview.run.multilabel else "accuracy by window"
    value = figure(best.score) + (
        f" (95 % interval {span(best.interval)})" if best.interval else ""
    )
    found = f"The {score} is {value} for {_name(overview, best)}"
    if len(entries) > 1:
        found = (
            f"Over {len(entries)} configurations, the {score} runs from {figure(lowest)} to "
            f"{value} for {_name(overview, best)}"
        )
    return f"{found}; {_worth(overview, best)}."


def contrasts(overview: Overview) -> str:
    """Whether features and models differ, each averaged over the other."""
    if overview.run.multilabel or overview.run.info.leaks:
        return ""
    clauses = [clause for group in VOCABULARIES if (clause := _contrast(overview, group))]
    sentence = "; ".join(clauses)
    return f"{sentence[0].upper()}{sentence[1:]} (paired tests over patients)." if clauses else ""


def designs(overview: Overview) -> str:
    """The whole designs, unless `scores` has spoken of the only one."""
    own = [entry for entry in overview.entries if entry.is_design]
    if not own or len(overview.entries) == 1:
        return ""
    parts = (f"{with_interval(e.score, e.interval)} for the {words.system(e.run)}" for e in own)
    text = f"In the same test, the accuracy is {words.listed(parts)}"
    if chosen := [f"the {words.system(entry.run)}" for entry in own if is_flattered(entry.run)]:
        verb = "was chosen on these patients, which flatters it"
        if len(chosen) > 1:
            verb = "were chosen on these patients, which flatters them"
        text += f"; {words.listed(chosen)} {verb}"
    return f"{text}."


def patients(overview: Overview) -> str:
    """For a lone configuration: how it does by patient."""
    (entry, *others), run = overview.entries, overview.run
    if others or run.multilabel or run.info.leaks:
        return ""
    metrics, seed = run.metrics, f" with seed {run.config['seed']}" if len(entry.seeds) > 1 else ""
    return (
        f"By the mean over a patient's windows, it gets {metrics['patients_correct']:,} of "
        f"{metrics['patients_total']:,} patients right{seed} "
        f"(exact 95 % interval {span(metrics['intervals']['patients_correct'])})."
    )


def published(overviews: list[Overview]) -> str:
    """The configuration with the highest published figure, under each preprocessing."""
    entries = [entry for one in overviews for entry in one.entries if entry.published]
    if not entries:
        return ""
    if entries[0].run.multilabel:
        return _against_strodthoff(entries)
    top = max(entries, key=lambda entry: 0 if entry.run.multilabel else entry.published or 0)
    own = {e.name("preprocess"): e for e in entries if e.published == top.published}
    ours = (
        f"{with_interval(entry.score, entry.interval)} from {words.signal(name)}"
        for name, entry in own.items()
    )
    return (
        f"Nigam reports {figure(top.published)} for {words.system(top.run)}; on the "
        f"{top.run.metrics['patients_total']} test patients of that split, ours has "
        f"{words.listed(ours)}."
    )


def rhythm(tests: list[Overview]) -> str:
    """The first configuration of the soundest test, and of a split of that cohort by database."""
    run = tests[0].run
    text = (
        f"From the intervals between beats alone, {words.system(run)} classes {_by_person(run)} "
        f"under {words.protocol(run)}"
    )
    for other in (test.run for test in tests[1:]):
        if other.protocol == "by_source" and other.info.data_digest == run.info.data_digest:
            same = "" if words.system(other) == words.system(run) else f"{words.system(other)} "
            text += f", and {same}{_by_person(other)} in databases that did not train it"
            break
    chosen = "; some of its measures were chosen on these people" if beats_flattered(run) else ""
    return f"{text}{chosen}."


def _by_person(run: Run) -> str:
    metrics = run.metrics
    auc, interval = metrics["patient_mean"]["auc"], metrics["intervals"]["patient_mean"]["auc"]
    ranked = "" if auc is None else f", for an AUC of {with_interval(auc, interval)},"
    return f"{metrics['patients_correct']} of {metrics['patients_total']} people right{ranked}"


def _against_strodthoff(entries: list[Entry]) -> str:
    """The first configuration of each task."""
    tasks = {len(entry.run.info.classes): entry for entry in reversed(entries)}
    parts = (
        f"on {count} labels, {words.system(entry.run)} has "
        f"{with_interval(entry.score, entry.interval)} against {figure(entry.published)}"
        for count, entry in sorted(tasks.items())
    )
    return f"Beside Strodthoff's best single models on an earlier PTB-XL: {'; '.join(parts)}."


def _name(overview: Overview, entry: Entry) -> str:
    name = ("the " if entry.is_design else "") + words.system(entry.run)
    if entry.name("preprocess") != overview.preprocess:
        name += f" from {words.signal(entry.name('preprocess'))}"
    return f"{name}, with {words.listed(own)}" if (own := overview.settings(entry)) else name


def _worth(overview: Overview, entry: Entry) -> str:
    run, guess = entry.run, f"guessing ({figure(overview.guess)})"
    if run.info.leaks:
        return "the test is LEAKING, so it says nothing about new patients"
    if entry.score <= overview.guess:
        return f"that is no better than {guess}"
    if tested_of(run)[0] < FEW_PATIENTS:
        return f"so few patients cannot tell whether that beats {guess}"
    if (entry.interval or [entry.score])[0] <= overview.guess:
        return f"these patients cannot tell whether that beats {guess}"
    flattered = ", though its design was chosen on these patients" if is_flattered(run) else ""
    return f"that beats {guess}{flattered}"


def _contrast(overview: Overview, group: str) -> str:
    right = _right_by_patient(overview, group)
    if right.shape[1] < 2:
        return ""
    right = right.rename(columns=VOCABULARIES[group])
    best, *others = right.sum().sort_values(ascending=False).index
    # The leader was picked by its score, so every pair counts as a test (Bonferroni).
    level = SIGNIFICANCE / comb(right.shape[1], 2)
    beaten = [name for name in others if _p_value(right[best] - right[name]) < level]
    tied = [name for name in others if name not in beaten]
    among = "among feature sets" if group == "features" else "among models"
    if not beaten:
        return (
            f"{among}, these patients cannot tell whether {best} beats {words.listed(tied, 'or')}"
        )
    rest = f", and they cannot tell whether it beats {words.listed(tied, 'or')}" if tied else ""
    return f"{among}, {best} beats {words.listed(beaten)} on these patients{rest}"


def _right_by_patient(overview: Overview, group: str) -> pd.DataFrame:
    """Windows classed right, with a column for each choice in the group.

    It is the mean over the settings that every choice was run with, so that like meets like.
    """
    other = next(name for name in VOCABULARIES if name != group)
    by_choice: dict[str, dict[tuple[str, str], Entry]] = {}
    for entry in overview.grid:
        if entry.name("preprocess") == overview.preprocess:
            rest = entry.name(other), entry.run.info.variant
            by_choice.setdefault(entry.name(group), {})[rest] = entry
    shared = set.intersection(*map(set, by_choice.values())) if len(by_choice) > 1 else set()
    return pd.DataFrame(
        {
            name: sum(_right(entries[rest].seeds) for rest in sorted(shared)) / len(shared)
            for name, entries in by_choice.items()
            if shared
        }
    ).dropna()


def _right(seeds: list[Run]) -> pd.Series:
    tables = [run.class_predictions.patients for run in seeds]
    return sum(table.accuracy * table.windows for table in tables) / len(tables)


def _p_value(gains: pd.Series) -> float:
    return sign_flip_p_value(gains.to_numpy()) if len(gains) > 1 else 1.0

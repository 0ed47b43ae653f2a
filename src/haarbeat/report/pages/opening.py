"""The sentences that open a study's report. None claims more than its figures support."""

import os
from contextlib import suppress
from math import comb
from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.configurations import Configuration, ranked
from haarbeat.evaluation.contrasts import SIGNIFICANCE, contrast, score_name
from haarbeat.report import run_sentences, words
from haarbeat.report.formatting import count, decimal, in_full, with_interval
from haarbeat.report.pages.beat_intervals import has_chosen_measures
from haarbeat.report.pages.leaderboard import Leaderboard, Placing
from haarbeat.report.published import nigam, strodthoff
from haarbeat.report.run_sentences import MIN_PATIENTS, patient_counts, was_designed_here
from haarbeat.shipped import DEFAULT

MIN_NOTABLE_GAP = 0.005  # between two AUCs
MAX_NAMED = 2  # configurations in a list; more are counted instead


def setting(board: Leaderboard) -> str:
    return f"{run_sentences.question(board.run)} {run_sentences.who_was_tested(board.run)}"


def best(board: Leaderboard) -> str:
    """Name the configuration with the highest AUC."""
    score = score_name(board.score)
    if not board.scored:
        return f"The {score} is undefined, because some class has no test patient."
    first, *others = board.scored
    verb = f"did best of {len(others) + 1} configurations, with" if others else "has"
    article = "an" if score == "AUC" else "a"
    text = (
        f"{words.capital(first.subject)} {verb} {article} {score} of "
        f"{in_full(first.auc, first.interval)}, where 0.5 is guessing and 1 is perfect."
    )
    by_record, unit = first.configuration.mean("by_record.auc"), words.unit(first.run)
    if abs(by_record - first.auc) >= MIN_NOTABLE_GAP:
        text += f" That is by {unit}; by whole recording, it is {decimal(by_record)}."
    if was_designed_here(first.run):
        text += " It was designed on these patients, so that is too optimistic."
    if first.is_design and (plain := [entry for entry in others if not entry.is_design]):
        text += f" The best of the compared features and models is {plain[0].name}, at "
        text += f"{decimal(plain[0].auc)}."
    return text


def certainty(board: Leaderboard) -> str:
    """Say whether the best configuration beats guessing, and the other configurations."""
    if not board.scored:
        return ""
    if board.run.info.leaks:
        return "The test is LEAKING, so it says nothing about new patients."
    first, *others = board.scored
    tested = patient_counts(board.run)[0]
    if first.auc <= 0.5:
        return "That is no better than guessing."
    if not (first.interval and first.interval[0] > 0.5):
        return f"With {count(tested, 'patient')}, it is not shown to be better than guessing."
    sentences = ["It is better than guessing."]
    if others:
        beaten = _beaten(
            {entry.subject: entry.configuration for entry in board.scored}, board.score
        )
        tied = [entry.subject for entry in others if entry.subject not in beaten]
        if beaten:
            sentences.append(f"Paired tests show that it beats {_some(beaten, others, 'and')}.")
        if tied:
            sentences.append(
                f"With {count(tested, 'patient')}, it is not shown to be better than "
                f"{_some(tied, others, 'or')}, so the order may be chance."
            )
    if tested < MIN_PATIENTS:
        sentences.append("So few patients give only a rough idea.")
    return " ".join(sentences)


def factors(board: Leaderboard) -> str:
    """Compare the feature sets, averaged over the models, and the models likewise."""
    if board.run.info.leaks:
        return ""
    sentences = []
    for group, other, title in (
        ("features", "model", "feature sets"),
        ("model", "features", "models"),
    ):
        means = _averaged_over(board, group, other)
        if len(means) < 2:
            continue
        (leader, pooled), *rest = means.items()
        beaten = _beaten(means, board.score)
        tied = [name for name, _ in rest if name not in beaten]
        verdicts = [f"is better than {words.listed(beaten)}"] if beaten else []
        verdicts += [f"is not shown to be better than {words.listed(tied, 'or')}"] if tied else []
        sentences.append(
            f"Of the {title}, {leader} has the highest mean {score_name(board.score)} "
            f"({decimal(pooled.mean(board.score))}). It {', but '.join(verdicts)}."
        )
    return " ".join(sentences)


def model_in_use(board: Leaderboard) -> str:
    """Say which model `predict` uses, and how to use the best one."""
    text = (
        f"`haarbeat predict` uses the {words.DESIGNS[DEFAULT]} that comes with haarbeat, and no "
        "model that was trained here."
    )
    run = board.entries[0].run
    if run.info.leaks or not (run.folder / "model").is_dir():
        return text
    folder = os.path.relpath(run.folder) if run.folder.is_relative_to(Path.cwd()) else run.folder
    which = "the best one" if len(board.entries) > 1 else "this one"
    return f"{text} To use {which}, add `--model {folder}`."


def published(boards: list[Leaderboard]) -> str:
    """Set the highest published score beside our nearest configuration, in each preprocessing."""
    entries = sorted(
        (entry for board in boards for entry in board.entries),
        key=lambda entry: (len(words.overrides(entry.run)), entry.configuration.label),
    )
    return _against_nigam(entries) or _against_strodthoff(entries)


def rhythm(boards: list[Leaderboard]) -> str:
    """Give the best configuration of the soundest test, and of a split of it by database."""
    first = boards[0].entries[0]
    text = (
        f"From the intervals between beats alone, {first.subject} has an AUC by person of "
        f"{_by_person(first)} under {words.protocol(first.run)}."
    )
    for entry in (board.entries[0] for board in boards[1:]):
        same_people = entry.run.info.data_digest == first.run.info.data_digest
        if entry.run.protocol == "by_source" and same_people:
            subject = "it" if entry.name == first.name else entry.subject
            text += f" On databases that did not train it, {subject} has {_by_person(entry)}."
            break
    if has_chosen_measures(first.run):
        text += " Some of its measures were chosen on these people."
    return text


def _by_person(entry: Placing) -> str:
    one, score = entry.configuration, "patient_mean.auc"
    return with_interval(one.mean(score), one.interval(score))


def _against_nigam(entries: list[Placing]) -> str:
    """`entries` are in order of how few settings were changed."""
    if not (known := [(entry, score) for entry in entries if (score := nigam(entry.run))]):
        return ""
    top = max(score for _, score in known)
    nearest: dict[str, Placing] = {}
    for entry in (entry for entry, score in known if score == top):
        nearest.setdefault(entry.preset("preprocess"), entry)
    ours = []
    for name, entry in nearest.items():
        one, changed = entry.configuration, words.settings(" ".join(words.overrides(entry.run)))
        accuracy = with_interval(one.mean("accuracy"), one.interval("accuracy"))
        ours.append(f"{accuracy} from {words.signal(name)}" + (f" with {changed}" * bool(changed)))
    return (
        f"Nigam reports an accuracy of {decimal(top)} for {words.system(entry.run)}. On a split "
        f"like that study's, with {count(patient_counts(entry.run)[0], 'test patient')}, ours is "
        f"{words.listed(ours)}."
    )


def _against_strodthoff(entries: list[Placing]) -> str:
    tasks: dict[int, Placing] = {}
    for entry in (entry for entry in entries if strodthoff(entry.run)):
        tasks.setdefault(len(entry.run.info.classes), entry)
    parts = [
        f"On {labels} labels, {words.title(entry.run)} has a macro AUC of "
        f"{with_interval(entry.auc, entry.interval)}, against {decimal(strodthoff(entry.run))}."
        for labels, entry in sorted(tasks.items())
    ]
    first = "Strodthoff et al. report the best single models on an earlier version of PTB-XL."
    return " ".join([first, *parts]) if parts else ""


def _beaten(candidates: dict[str, Configuration], score: str) -> list[str]:
    """Return the names of those that the first beats in a paired test.

    The first was picked by its score, so every pair counts as a test (Bonferroni).
    """
    (_, leader), *others = candidates.items()
    level, beaten = SIGNIFICANCE / comb(len(candidates), 2), []
    for name, other in others:
        with suppress(HaarbeatError):  # they were tested on different patients
            if contrast(leader, other, score).p < level:
                beaten.append(name)
    return beaten


def _some(names: list[str], others: list[Placing], word: str) -> str:
    if len(names) <= MAX_NAMED:
        return words.listed(names, word)
    if len(names) == len(others):
        return f"{'each' if word == 'and' else 'any'} of the other {len(others)} configurations"
    return f"{len(names)} of the other {len(others)} configurations"


def _averaged_over(board: Leaderboard, group: str, other: str) -> dict[str, Configuration]:
    """Pool the runs of each preset in a group, with the best first.

    Only the settings that all of them were run with count, so that the comparison is fair.
    """
    by_preset: dict[str, dict[tuple[str, ...], Placing]] = {}
    for entry in board.scored:
        if not entry.is_design and entry.preset("preprocess") == board.preprocess:
            rest = entry.preset(other), *words.overrides(entry.run)
            by_preset.setdefault(entry.preset(group), {})[rest] = entry
    shared = set.intersection(*map(set, by_preset.values())) if by_preset else set()
    if len(shared) < 2:  # then the ranking of configurations has already said it all
        return {}
    pooled = [
        Configuration(
            tuple(run for rest in sorted(shared) for run in entries[rest].configuration.runs),
            {},
            words.of(words.GROUPS[group], name),
        )
        for name, entries in by_preset.items()
    ]
    return {one.label: one for one in ranked(pooled, board.score)}

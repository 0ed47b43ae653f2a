"""Configurations that took the same test, ranked by their AUC."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from haarbeat.evaluation.configurations import Configuration, configurations, ranked
from haarbeat.evaluation.contrasts import score_name
from haarbeat.evaluation.run import Run
from haarbeat.report import comparison, words
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.picture import GREY, colour
from haarbeat.report.formatting import Interval
from haarbeat.report.pages import data_sources
from haarbeat.report.run_sentences import patient_counts, question, was_designed_here

MAX_ROWS = 30
DESIGNED_HERE = "* Its design was chosen on these patients, so its score is too optimistic."


@dataclass(frozen=True)
class Placing:
    """One configuration, with its readable name and its mean AUC over the repeats."""

    configuration: Configuration
    name: str
    auc: float
    interval: Interval

    @property
    def run(self) -> Run:
        return self.configuration.first

    @property
    def is_design(self) -> bool:
        return words.is_design(self.run)

    @property
    def subject(self) -> str:
        """The name as it stands in a sentence."""
        return f"the {self.name}" if self.is_design else self.name

    def preset(self, group: str) -> str:
        return self.run.config[group]["name"]


@dataclass(frozen=True)
class Leaderboard:
    """Configurations that were tested on the same cohort under the same protocol."""

    candidates: list[Configuration]

    @cached_property
    def table(self) -> pd.DataFrame:
        return comparison.table_of(self.candidates)

    @cached_property
    def entries(self) -> list[Placing]:
        """The best comes first."""
        names = comparison.names(self.table)
        rows = zip(self.candidates, names, self.table.itertuples(), strict=True)
        found = {
            id(one): Placing(one, name, row.auc, (row.auc_low, row.auc_high))
            for one, name, row in rows
        }
        return [found[id(one)] for one in ranked(self.candidates, self.score)]

    @property
    def scored(self) -> list[Placing]:
        return [entry for entry in self.entries if not pd.isna(entry.auc)]

    @property
    def run(self) -> Run:
        """A run that stands for all of them, in what they share."""
        return self.candidates[0].first

    @property
    def score(self) -> str:
        return self.run.task.headline

    @property
    def grid(self) -> list[Placing]:
        """The entries that are not named designs, which differ in more than features and model."""
        return [entry for entry in self.entries if not entry.is_design]

    @cached_property
    def preprocess(self) -> str:
        """The preprocessing that most entries use."""
        counts = Counter(entry.preset("preprocess") for entry in self.grid or self.entries)
        return max(counts, key=lambda name: (counts[name], name == "harmonised"))

    def rows(self, limit: int = MAX_ROWS) -> list[ChartRow]:
        """Return the best entries for a chart, with a colour for each feature set."""
        features = sorted({entry.preset("features") for entry in self.grid})
        return [
            ChartRow(
                entry.name + (" *" if was_designed_here(entry.run) else ""),
                entry.auc,
                entry.interval,
                GREY if entry.is_design else colour(features.index(entry.preset("features"))),
            )
            for entry in self.scored[:limit]
        ]

    def chart(self, limit: int = MAX_ROWS) -> Chart:
        run, score = self.run, score_name(self.score)
        notes = [
            f"The {score} by {words.unit(run)}, with its 95 % interval.",
            "The dashed line is guessing.",
        ]
        if any(len(one.runs) > 1 for one in self.candidates):
            notes.append("Repeats with other seeds are averaged.")
        if len(self.scored) > limit:
            notes.append(f"These are the best {limit} of {len(self.entries)} configurations.")
        notes.append(self.conditions)
        if any(was_designed_here(entry.run) for entry in self.scored[:limit]):
            notes.append(DESIGNED_HERE)
        whom = "" if run.info.leaks else " on unseen patients"
        title = f"{question(run)} {score[0].upper()}{score[1:]}{whom}"
        groups, warning = {"": self.rows(limit)}, words.warning([run])
        return Chart("ranking", title, " ".join(notes), score, groups, {0.5: "--"}, warning)

    @property
    def conditions(self) -> str:
        """The data, the shared settings and the protocol, as a sentence."""
        run = self.run
        known = [words.DATABASES[slug] for slug in run.info.sources if slug in words.DATABASES]
        parts = [words.data(run.data) + (f", from {words.listed(known)}" if known else "")]
        if (extent := data_sources.extent(run.config["cohort"])) != "all":
            parts.append(f"{extent} per recording")
        shared = set.intersection(*(set(words.overrides(one.first)) for one in self.candidates))
        parts += [
            words.setting(s) for s in sorted(shared) if not s.startswith(("cohort.", "proto"))
        ]
        signals = dict.fromkeys(words.signal(entry.preset("preprocess")) for entry in self.entries)
        parts += [words.listed(signals, "or"), words.protocol(run)]
        return words.capital("; ".join(parts)) + "."


def leaderboards(runs: Sequence[Run]) -> list[Leaderboard]:
    """Group runs by their test, with the soundest test first. Scores play no part in the order."""

    def weakness(board: Leaderboard) -> tuple[object, ...]:
        tested, total = patient_counts(run := board.run)
        sizes = -len(board.candidates), -tested, len(run.info.classes)
        return run.info.leaks, board.score != "auc", tested < total, *sizes

    return sorted((Leaderboard(configurations(own)) for own in grouped(runs, _test)), key=weakness)


def with_groups(chart: Chart, heading: str, more: dict[str, list[ChartRow]], note: str) -> Chart:
    """Return a leaderboard's chart with its rows under a heading, and further groups below."""
    groups = {heading: chart.rows} | more
    return replace(chart, groups=groups, caption=f"{chart.caption} {note}")


def grouped(runs: Iterable[Run], key: Callable[[Run], Hashable]) -> list[list[Run]]:
    groups: dict[Hashable, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return list(groups.values())


def _test(run: Run) -> Hashable:
    held_out = tuple(run.config["protocol"].get("sources") or ())
    return run.info.data_digest, run.info.classes, run.protocol, len(run.info.folds), held_out

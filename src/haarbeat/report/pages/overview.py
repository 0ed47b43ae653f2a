"""Runs that met the same test, as one chart of their feature sets and models."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from haarbeat.evaluation.run import Run
from haarbeat.report import comparison, labels, words
from haarbeat.report.figures.charts import QUIET, SIMULATED_ALARM, Chart, Row
from haarbeat.report.figures.curves import COLOURS
from haarbeat.report.pages import glossary, provenance

MOST_ROWS = 30
FEW_PATIENTS = 20  # below this, resampling them gives intervals that are too narrow
CHOOSING_SOURCES = {"chfdb", "nsrdb"}  # whose patients chose the designs of screening and transfer


@dataclass(frozen=True)
class Entry:
    """One configuration: the runs that differ only in their seed."""

    seeds: list[Run]

    @property
    def run(self) -> Run:
        return self.seeds[0]

    @property
    def is_design(self) -> bool:
        return words.is_design(self.run)

    @cached_property
    def _row(self) -> pd.Series:
        return (labels if self.run.multilabel else comparison).comparison(self.seeds).iloc[0]

    @property
    def score(self) -> float:
        return self._row["macro_auc" if self.run.multilabel else "accuracy"]

    @property
    def interval(self) -> tuple[float, float] | None:
        """None if every resample agrees, since an interval of no width would mislead."""
        low, high = self._row.low, self._row.high
        return (low, high) if high - low > 1e-9 else None

    @property
    def published(self) -> float | None:
        return None if pd.isna(self._row.published) else self._row.published

    @property
    def typed(self) -> list[str]:
        """Its overrides. Of two for one key, the last holds."""
        parts = self.run.info.variant.split()
        return list({part.partition("=")[0]: part for part in parts}.values())

    def name(self, group: str) -> str:
        return self.run.config[group]["name"]


@dataclass(frozen=True)
class Overview:
    """Configurations that were tested on the same patients in the same way."""

    entries: list[Entry]

    @property
    def run(self) -> Run:
        """One that stands for all, in what they share."""
        return next(e.run for e in self.entries if e.name("preprocess") == self.preprocess)

    @property
    def grid(self) -> list[Entry]:
        """Less the whole designs, which differ in more than features and model."""
        return [entry for entry in self.entries if not entry.is_design]

    @cached_property
    def preprocess(self) -> str:
        counts = Counter(entry.name("preprocess") for entry in self.grid or self.entries)
        return max(counts, key=lambda name: (counts[name], name == "harmonised"))

    @property
    def guess(self) -> float:
        """The score of a model that has learned nothing."""
        if self.run.multilabel:
            return 0.5
        counts = np.sum(self.run.metrics["confusion"], axis=1)
        return counts.max() / counts.sum()

    @property
    def question(self) -> str:
        run = self.run
        names = [words.label(run, name) for name in reversed(run.info.classes)]
        if run.multilabel or len(names) > 4:
            return f"Which of {len(names)} {'labels' if run.multilabel else 'classes'}?"
        return words.capital(f"{words.listed(names, 'or')}?")

    @property
    def tested(self) -> str:
        """Who, and how."""
        count, total = tested_of(self.run)
        who = f"All {total:,}" if count == total else f"{count:,} of {total:,}"
        return f"{who} patients are tested, under {words.protocol(self.run)}."

    def differences(self, entry: Entry) -> list[str]:
        """What sets an entry apart from the others, beside its features and model."""
        steps, usual = (
            words.of(words.PREPROCESSING, name)
            for name in (entry.name("preprocess"), self.preprocess)
        )
        preprocess = [] if steps == usual else [steps.removeprefix(f"{usual} ")]
        return [*preprocess, *self.settings(entry)]

    def settings(self, entry: Entry) -> list[str]:
        """Those that were typed for this entry, and not for all."""
        return [words.setting(part) for part in entry.typed if part not in self._shared]

    def chart(self) -> Chart:
        run, shown = self.run, [e for e in self.entries if not pd.isna(e.score)][:MOST_ROWS]
        features = list(dict.fromkeys(entry.name("features") for entry in shown))
        groups: dict[str, list[Row]] = {}
        for entry in sorted(shown, key=lambda entry: entry.is_design):
            heading = words.capital(words.of(words.MODELS, entry.name("model")))
            label = words.of(words.FEATURES, entry.name("features"))
            colour = COLOURS[features.index(entry.name("features")) % len(COLOURS)]
            if entry.is_design:
                heading, label, colour = "haarbeat's own designs", words.system(entry.run), QUIET
            label = ", ".join([label, *self.differences(entry)]) + (
                " *" if is_flattered(entry.run) else ""
            )
            row = Row(label, entry.score, entry.interval, colour, published=entry.published)
            groups.setdefault(heading, []).append(row)
        score = "Macro AUC" if run.multilabel else "Accuracy"
        whom = "" if run.info.leaks else " on unseen patients"
        return Chart(
            f"{self.question} {score}{whom}, from {words.signal(self.preprocess)}",
            self._about(),
            "mean AUC of the labels" if run.multilabel else "share of windows classed right",
            groups,
            lines={} if run.multilabel else {self.guess: "--"},
            notes=self._notes(shown),
            alarm=alarm([run]),
        )

    @cached_property
    def _shared(self) -> set[str]:
        return set.intersection(*(set(entry.typed) for entry in self.entries))

    def _about(self) -> str:
        run = self.run
        known = [words.DATABASES[slug] for slug in run.info.sources if slug in words.DATABASES]
        data = f"Data: {words.listed(known)}, from PhysioNet" if known else words.caption(run.data)
        parts = [data, *filter(None, [run.info.note if known else ""])]
        if (extent := provenance.extent(run.config["cohort"])) != "all":
            parts.append(f"{extent} a record")
        own = sorted(s for s in self._shared if not s.startswith(("cohort.", "protocol.folds")))
        parts += map(words.setting, own)
        return f"{'; '.join(parts)}. {self.tested}"

    def _notes(self, shown: list[Entry]) -> list[str]:
        marks = ["Bars: 95 % intervals over patients."]
        if tested_of(self.run)[0] < FEW_PATIENTS:
            marks = ["Bars: 95 % intervals over patients, too narrow with so few."]
        if not self.run.multilabel:
            marks.append("Dashed line: always guessing the commonest class.")
        if any(entry.published for entry in shown):
            marks.append(f"Diamonds: {'Strodthoff' if self.run.multilabel else 'Nigam'}'s figures.")
        if any(len(entry.seeds) > 1 for entry in shown):
            marks.append("Seeds are averaged.")
        if len(shown) < len(self.entries):
            marks.append(f"The tables have all {len(self.entries)} configurations.")
        terms = [] if self.run.multilabel else ["Window: a short stretch of a recording."]
        if banded := [e for e in shown if e.name("features") in ("ca", "cd", "ca_cd")]:
            haar = all("haar" in e.run.config["features"]["wavelet"] for e in banded)
            outline = glossary.CA.replace("wavelet", "Haar wavelet") if haar else glossary.CA
            terms.append(f"CA: {outline}. CD: {glossary.CD}.")
        if any(entry.name("model") == "mlda_rnn" and not entry.is_design for entry in shown):
            terms.append("MLDA-RNN: a recurrent network with attention.")
        if any(entry.is_design and entry.name("model") == "mlda_rnn" for entry in shown):
            terms.append(f"Screening model: {glossary.TERMS['screening model']}")
        if any(entry.name("model") == "transfer" for entry in shown):
            terms.append("Encoder: a network pretrained on PTB-XL.")
        if any(entry.name("preprocess") in ("harmonised", "encoder") for entry in shown):
            terms.append(f"Harmonised: {glossary.HARMONISED}.")
        notes = [" ".join(marks), " ".join(terms)]
        if any(is_flattered(entry.run) for entry in shown):
            notes.append("* Chosen among designs tried on these patients, which flatters it.")
        return notes


def overviews(runs: list[Run]) -> list[Overview]:
    """The soundest test comes first. The order follows from settings, never from scores."""
    found = [
        Overview([Entry(list({r.config["seed"]: r for r in one}.values())) for one in setups])
        for same_test in grouped(runs, _test)
        for setups in [grouped(same_test, lambda run: (run.setup, run.info.variant))]
    ]

    def weakness(overview: Overview) -> tuple[object, ...]:
        run = overview.run
        count, total = tested_of(run)
        sizes = -len(overview.entries), -count, len(run.info.classes)
        return run.info.leaks, run.multilabel, count < total, *sizes

    return sorted(found, key=weakness)


def by_patient(tests: list[Overview]) -> Chart:
    """Several tests in one chart, by the one score that suits them all."""
    groups: dict[str, list[Row]] = {}
    for test in tests:
        heading = f"{words.caption(test.run.data)}; {words.protocol(test.run)}"
        count, total = tested_of(test.run)
        heading += f", which tests {count}" if count < total else ""
        for entry in test.entries:
            metrics = entry.run.metrics
            if (auc := metrics["patient_mean"]["auc"]) is not None:
                label = ", ".join([words.system(entry.run), *test.differences(entry)])
                row = Row(label, auc, metrics["intervals"]["patient_mean"]["auc"])
                groups.setdefault(heading, []).append(row)
    return Chart(
        "How well are people ranked?",
        "AUC by person, from the mean over all their segments, for the first seed.",
        "AUC",
        groups,
        lines={0.5: "--"},
        notes=["Bars: 95 % intervals over people. Dashed line: guessing."],
        alarm=alarm([test.run for test in tests]),
    )


def grouped(runs: Iterable[Run], key: Callable[[Run], Hashable]) -> list[list[Run]]:
    groups: dict[Hashable, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return list(groups.values())


def tested_of(run: Run) -> tuple[int, int]:
    """How many patients were tested, and of how many."""
    everyone = {patient for fold in run.info.folds for patient in fold.patients}
    tested = {patient for fold in run.info.folds for patient in fold.test}
    return len(tested), len(everyone)


def is_flattered(run: Run) -> bool:
    chosen = words.is_design(run) and run.info.experiment != "zero_shot"
    return chosen and bool(CHOOSING_SOURCES & set(run.info.sources))


def alarm(runs: list[Run]) -> str:
    """What a chart must admit above its title."""
    marks = []
    if any(run.info.simulated for run in runs):
        marks.append(SIMULATED_ALARM)
    if any(run.info.leaks for run in runs):
        marks.append("LEAKING: the same patients train and test.")
    return " ".join(marks)


def _test(run: Run) -> Hashable:
    tested = frozenset(patient for fold in run.info.folds for patient in fold.test)
    return run.info.data_digest, run.protocol, len(run.info.folds), tested

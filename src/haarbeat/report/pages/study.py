"""The two reports on trained models: that of a whole study, and that of a single run."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from haarbeat.evaluation.run import Run
from haarbeat.report import run_sentences, words
from haarbeat.report.audit_tables import Result
from haarbeat.report.figures.charts import Chart
from haarbeat.report.figures.ecg_strips import Strip, ecg, patient_scores
from haarbeat.report.pages import (
    beat_intervals,
    data_sources,
    each_label,
    glossary,
    one_run,
    opening,
    papers,
    recorders,
    shortcuts,
    side_by_side,
    validations,
)
from haarbeat.report.pages.leaderboard import Leaderboard, leaderboards, with_groups
from haarbeat.report.pages.page import Section, write_figures, write_page, write_tables

MAX_OPENING_ROWS = 12
WARNINGS = {
    words.SIMULATED: "These results are from SIMULATED data. They show that the pipeline runs, "
    "and say nothing about hearts.",
    words.LEAKING: "Scores marked LEAKING were measured on patients who also trained the model, "
    "and say nothing about new patients.",
}


def write_run_page(run: Run) -> None:
    """Write `report.html` in the folder of a run or a validation, using its saved figures."""
    sections = [*one_run.sections(run, one_run.saved(run)), data_sources.section([run], [])]
    first = sections[0]
    first.text(f"The settings: {words.source(run)}")
    first.terms(glossary.terms_in(sections))
    cohort = words.of(words.COHORTS, run.config["cohort"]["name"])
    title = words.capital(words.title(run))
    title = f"Validation on {cohort}: {title}" if run.info.validates else title
    write_page(run.folder / "report.html", title, sections, _warnings(words.warning([run])))


@dataclass(frozen=True)
class StudyReport:
    """All the results that some folders hold. Any of the lists may be empty."""

    runs: list[Run]
    audits: list[Result]
    externals: list[Result]
    reproductions: list[Result]

    @property
    def simulated(self) -> set[bool]:
        """Whether the results are simulated. It has both values if real ones are mixed in."""
        others = (result["simulated"] for result in [*self.audits, *self.reproductions])
        return {*(run.info.simulated for run in self.runs), *others}

    @cached_property
    def trained(self) -> list[Run]:
        return [run for run in self.runs if not run.info.validates]

    @property
    def ecg_runs(self) -> list[Run]:
        return [run for run in self.trained if not words.reads_beats(run)]

    @cached_property
    def ecg_boards(self) -> list[Leaderboard]:
        return leaderboards(self.ecg_runs)

    @cached_property
    def rhythm_boards(self) -> list[Leaderboard]:
        return leaderboards(list(filter(words.reads_beats, self.trained)))

    @cached_property
    def validated(self) -> list[validations.ValidatedModels]:
        return validations.validations([run for run in self.runs if run.info.validates])

    @property
    def main(self) -> Leaderboard | None:
        """The soundest test, which the opening describes."""
        return next(iter(self.ecg_boards or self.rhythm_boards), None)

    @property
    def best_run(self) -> Run | None:
        """The first repeat of the best configuration, which the report shows in detail."""
        return self.main.entries[0].run if self.main else None

    def findings(self) -> dict[str, str]:
        """Return the opening paragraphs by topic, with the most important first."""
        found, board, best = {}, self.main, self.best_run
        if board:
            found[""] = opening.setting(board)
            found["Best result" if len(board.entries) > 1 else "Result"] = opening.best(board)
            found["How sure"] = opening.certainty(board)
        for validation in self.validated:
            found.setdefault(validation.topic, validation.sentence(board))
        if self.ecg_runs and not self.validated and True not in self.simulated:
            found["At a hospital"] = validations.NOT_VALIDATED
        if subject := best or next((one.runs[0] for one in self.validated), None):
            found["Clinical variables"] = run_sentences.covariates(subject)
        if board:
            found["Features and models"] = opening.factors(board)
            found["The model in use"] = opening.model_in_use(board)
        return glossary.explained(found)

    def further_findings(self) -> dict[str, str]:
        found, best = {}, self.best_run
        # The audit's probes need one class per recording, as a confusion matrix does.
        digest = best.info.data_digest if best and "confusion" in best.task.figures else None
        if digest or self.audits:
            found["Shortcuts"] = shortcuts.sentence(self.audits, digest)
        found["Other recorders"] = recorders.sentence(self.externals)
        if self.rhythm_boards:
            found["Rhythm"] = opening.rhythm(self.rhythm_boards)
        if self.reproductions:
            found["The papers"] = papers.sentence(self.reproductions[0])
        return found | {"Published": opening.published(self.ecg_boards)}

    def chart(self) -> Chart | None:
        """Return the opening chart: the soundest test, with the first validation below it."""
        validation = next((one for one in self.validated if one.rows()), None)
        if not (self.main and self.main.scored):
            return replace(validation.chart(), name="comparison") if validation else None
        chart = self.main.chart(MAX_OPENING_ROWS)
        if validation:
            heading = words.capital(words.data(self.main.run.data).partition(" (")[0])
            rows = {f"{validation.topic}: {validation.cohort}": validation.rows()}
            note = "The validated models are scored by recording, with nothing fitted."
            chart = with_groups(chart, heading, rows, note)
        return replace(chart, name="comparison")

    def sections(self, errors: list[Strip] | str) -> list[Section]:
        further = Section("Further findings")
        if any((found := self.further_findings()).values()):
            further.findings(found)
        return [
            further,
            *side_by_side.scores(self.ecg_runs, self.main),
            side_by_side.differences(self.trained),
            *(validations.section(one) for one in self.validated),
            shortcuts.section(self.audits),
            recorders.section(self.externals),
            each_label.section(self.trained),
            beat_intervals.section(self.rhythm_boards),
            *map(papers.section, self.reproductions),
            self._best_in_detail(errors),
            data_sources.section(self.runs, self.externals),
        ]

    def write(self, folder: Path, errors: list[Strip] | str) -> None:
        """Write report.html, its opening chart, and its tables and figures.

        Args:
            folder: An empty folder.
            errors: The ECG of the worst errors of `best_run`, or the reason why there is none.
        """
        chart, first = self.chart(), Section("What was found")
        picture = chart.draw() if chart else None
        if picture or any(self.findings().values()):
            first.findings(self.findings(), picture)
        sections = [first, *self.sections(errors)]
        next((one for one in sections if one.blocks), first).terms(glossary.terms_in(sections))
        marks = words.warning(self.runs) + words.SIMULATED * (True in self.simulated)
        write_page(folder / "report.html", self._title(), sections, _warnings(marks))
        write_tables(folder / "tables", sections)
        write_figures(folder / "figures", sections)
        if picture:
            picture.save(folder / "comparison")

    def _best_in_detail(self, errors: list[Strip] | str) -> Section:
        if not (self.main and (run := self.best_run)):
            return Section("")
        several = len(self.main.entries) > 1
        section = one_run.in_detail(run, f"The {'best ' * several}run in detail")
        if "confusion" in run.task.figures:
            scores = Section("Each patient's probabilities", words.source(run))
            scores.figures(patient_scores(run))
            section.include(scores, folded=True)
        worst = Section("The worst errors", words.source(run))
        if isinstance(errors, str):
            worst.text(errors)
        elif errors:
            worst.text(
                "These are the wrong answers of which the model was surest, one per patient."
            )
            worst.figures(*(ecg(strip, "error", words.warning([run])) for strip in errors))
        section.include(worst, folded=True)
        return section

    def _title(self) -> str:
        run = self.main.run if self.main else next(iter(self.runs), None)
        return f"ECG study: {words.data(run.data).partition(' (')[0]}" if run else "ECG study"


def _warnings(marks: str) -> str:
    return " ".join(text for mark, text in WARNINGS.items() if mark in marks)
